import { type Harness, launchEvent, type Side } from "./harness";
import type { Result } from "./results";
import { coldRows, warmRows } from "./speed";

/** A page load of the README's app. Ours also checks the stored token, beside the handler. The peer has no such check. */
export async function* launch(harness: Harness): AsyncGenerator<Result> {
  const shops = { ours: await harness.install("ours"), peer: await harness.install("peer") };
  const event = (side: Side): unknown => launchEvent(harness, shops[side]);
  const operation = { title: "launch", builds: { ours: "ours/home", peer: "peer/home" }, event };
  yield* coldRows(harness, operation);
  yield* warmRows(harness, operation);
}
