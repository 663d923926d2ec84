import { hasAppKey } from "../../shared/aws/app-key";
import { countInShard } from "../../shared/aws/shop-items";
import { DUE_INDEX } from "../../shared/aws/tables";
import { addLogFields, countMetric, type InvocationContext, runInvocation } from "../../shared/aws/telemetry";
import { type SweepResult, sweep } from "../../shared/life-cycle/sweep";

export function handler(_event?: unknown, context?: InvocationContext): Promise<SweepResult> {
  return runInvocation("sweep", context, async () => {
    const { waiting, overdue, ...result } = await sweep();
    const { behind, ...counts } = result;
    addLogFields({ ...counts, waiting, overdue, outcome: behind ? "behind" : "ok" });
    countMetric("SweepRan");
    countMetric("SweepBehind", Number(behind));
    countMetric("SweepShopFailed", result.failed);
    countMetric("DeliveriesWaiting", waiting);
    countMetric("DeliveriesOverdue", overdue);
    if (hasAppKey()) countMetric("AppKeyShops", await countInShard(DUE_INDEX.appKeyShard));
    return result;
  });
}
