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
    return result;
  });
}
