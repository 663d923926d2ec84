import { AWS_REFUSES, LOST_REPLY } from "./world";

export const DISTURBANCES = ["crash before", "crash after", "lost reply", "late", "stall"];
const PAST_LEASE_MS = 15_000;

/**
 * Runs `work` with its call number `step` to AWS or Shopify disturbed, and then lets its leases run out. During a
 * stall, `meanwhile` runs. `reached` is false if there was no such call.
 */
export async function disturb(world, { disturbance = undefined, step = -1, meanwhile = undefined }, work) {
  let [calls, crashed, stalled, reached] = [0, false, false, false];
  let inner: Promise<void>;
  const remove = world.faults.add({}, ({ service, operation, body }) => {
    if (stalled || service === "secretsmanager") return undefined;
    if (crashed) return AWS_REFUSES;
    // The sweep's query of each shard concerns no one shop, so it is not counted as a step.
    if ((operation === "Query" && body.includes("IndexName")) || calls++ !== step) return undefined;
    reached = true;
    crashed = disturbance.startsWith("crash");
    if (crashed) return { ...AWS_REFUSES, applied: disturbance === "crash after" };
    // No code or exchange arrives late, which the product does not cover: docs/tokens.md#where-the-guarantee-ends.
    if (disturbance === "lost reply" || (disturbance === "late" && /^(code|exchange)$/.test(operation)))
      return LOST_REPLY;
    if (disturbance === "late") return { late: true };
    const after = async () => {
      stalled = true;
      world.advanceClock(PAST_LEASE_MS);
      await meanwhile();
      stalled = false;
    };
    return { after: () => (inner = after()) };
  });
  const outcome = await work();
  await inner;
  remove();
  world.advanceClock(PAST_LEASE_MS);
  return { reached, outcome };
}
