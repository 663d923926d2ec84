import { statSync } from "node:fs";
import type { Call } from "../dev/testing";
import type { Invocation } from "../scripts/instance";
import type { FunctionName } from "../shared/config/routes";
import { addDelays, expectOk, type Harness, interleaved, SIDES, type Side } from "./harness";
import { CHARTED_OPERATIONS, quantile, type Result, round, summarize } from "./results";

interface Operation {
  readonly title: string;
  readonly builds: Record<Side, string>;
  event(side: Side): unknown;
}

const buildsOf = (name: FunctionName): Operation["builds"] => ({ ours: `ours/${name}`, peer: `peer/${name}` });

async function operations(harness: Harness): Promise<Operation[]> {
  const shops = { ours: await harness.install("ours"), peer: await harness.install("peer") };
  const withSameWorkVariant = (title: string, name: FunctionName, event: Operation["event"]): Operation[] => [
    { title, builds: buildsOf(name), event },
    { title: `${title}, same work`, builds: { ...buildsOf(name), peer: `same-work/${name}` }, event },
  ];
  return [
    ...withSameWorkVariant("request", "home", (side) => harness.world.event(shops[side], "/api/shop")),
    ...withSameWorkVariant("callback", "callback", async (side) => (await harness.consent(side)).callback),
    ...withSameWorkVariant("webhook", "webhooks", (side) => harness.webhook(shops[side])),
    { title: "token lookup", builds: buildsOf("token"), event: (side) => ({ shop: shops[side] }) },
  ];
}

/** Samples one instance of each side, after half as many calls to warm it up. */
async function warmSamples(
  harness: Harness,
  { builds, event }: Operation,
  count: number,
  watched?: "watched",
): Promise<Record<Side, Invocation[]>> {
  const instances = { ours: harness.start(builds.ours, watched), peer: harness.start(builds.peer, watched) };
  const sample = async (side: Side): Promise<Invocation> => expectOk(await instances[side].invoke(await event(side)));
  await interleaved(harness.rounds(count / 2), sample);
  const samples = await interleaved(harness.rounds(count), sample);
  await Promise.all(SIDES.map((side) => instances[side].kill()));
  return samples;
}

/** From starting the process to having its first response. */
async function coldSample(harness: Harness, build: string, event: unknown): Promise<Invocation> {
  const start = performance.now();
  const instance = harness.start(build);
  const invoked = expectOk(await instance.invoke(event));
  const ms = performance.now() - start;
  await instance.kill();
  return { ...invoked, ms };
}

export async function* coldStarts(harness: Harness): AsyncGenerator<Result> {
  const baseline = {
    ours: (await interleaved(harness.rounds(15), () => coldSample(harness, "empty", {}))).ours,
    peer: [],
  };
  yield summarize("empty handler", "ms", baseline, ({ ms }) => ms);
  yield summarize("memory, empty handler", "MB", baseline, ({ peakKb }) => peakKb / 1024);
  for (const operation of await operations(harness)) {
    const { title, builds } = operation;
    if (title === "token lookup") continue;
    yield* coldRows(harness, operation);
    if (CHARTED_OPERATIONS.includes(title)) {
      yield* coldRows(harness, {
        ...operation,
        title: `${title}, trimmed peer`,
        builds: { ...builds, peer: `trimmed/${builds.peer}` },
      });
    }
  }
}

export async function* coldRows(harness: Harness, operation: Operation): AsyncGenerator<Result> {
  const { title, builds, event } = operation;
  // The servers are warmed up first, so that the time is the function's and not theirs.
  await warmSamples(harness, operation, 100);
  const samples = await interleaved(harness.rounds(41), async (side) =>
    coldSample(harness, builds[side], await event(side)),
  );
  yield summarize(`cold ${title}`, "ms", samples, ({ ms }) => ms);
  yield summarize(`memory, cold ${title}`, "MB", samples, ({ peakKb }) => peakKb / 1024);
  const kb = (side: Side): number => round(statSync(harness.bundlePath(builds[side])).size / 1000);
  yield { measure: `bundle, ${title}`, unit: "KB", ours: kb("ours"), peer: kb("peer") };
}

export async function* warmCalls(harness: Harness): AsyncGenerator<Result> {
  for (const operation of await operations(harness)) {
    // A warm instance has its secret already, so that row would be the plain one again.
    if (operation.title !== "request, same work") yield* warmRows(harness, operation);
  }
}

/** The handler's own time: first on loopback, then with a network's delays. The cost is worked out from the second. */
export async function* warmRows(harness: Harness, operation: Operation): AsyncGenerator<Result> {
  const { faults } = harness.world;
  const { title, builds, event } = operation;
  yield summarize(
    `warm ${title}`,
    "ms",
    await warmSamples(harness, operation, title.startsWith("callback") ? 200 : 1000),
    ({ ms }) => ms,
  );

  const removeDelays = addDelays(harness);
  const delayed = await warmSamples(harness, operation, title.startsWith("callback") ? 30 : 100, "watched");
  yield summarize(`warm ${title}, with delays`, "ms", delayed, ({ ms }) => ms);
  removeDelays();

  const calls: Record<Side, Call[]> = { ours: [], peer: [] };
  for (const side of SIDES) {
    const instance = harness.start(builds[side], "watched");
    await instance.invoke(await event(side));
    const input = await event(side);
    const stop = faults.add({}, (call) => void calls[side].push(call));
    await instance.invoke(input);
    stop();
    await instance.kill();
  }
  const both = (of: (side: Side) => number): Pick<Result, Side> => ({ ours: of("ours"), peer: of("peer") });
  const toShopify = (side: Side): number => calls[side].filter(({ service }) => service === "shopify").length;
  const billedMs = (side: Side): number =>
    Math.ceil(
      quantile(
        delayed[side].map(({ ms }) => ms),
        0.5,
      ),
    );
  yield { measure: `AWS calls, ${title}`, unit: "calls", ...both((side) => calls[side].length - toShopify(side)) };
  yield { measure: `Shopify calls, ${title}`, unit: "calls", ...both(toShopify) };
  yield {
    measure: `cost, ${title}`,
    unit: "$ per million",
    ...both((side) => dollarsPerMillion(calls[side], billedMs(side), title !== "token lookup")),
  };
}

/** How a webhook's time and memory grow with its body. The two larger ones go to the bucket. */
export async function* webhookSizes(harness: Harness): AsyncGenerator<Result> {
  for (const mb of [0.5, 2, 4]) {
    const event = (): unknown => harness.webhook("example", mb * 1000);
    const samples = await warmSamples(harness, { title: "webhook", builds: buildsOf("webhooks"), event }, 10);
    yield summarize(`webhook of ${mb} MB`, "ms", samples, ({ ms }) => ms);
    yield summarize(`memory, webhook of ${mb} MB`, "MB", samples, ({ peakKb }) => peakKb / 1024);
  }
}

/** us-east-1, 1 GB on arm64, items under 1 KB. Index writes and logs are left out: docs/cost.md has them. */
function dollarsPerMillion(calls: Call[], ms: number, overHttp: boolean): number {
  const price = ({ service, operation, body }: Call): number => {
    if (operation === "GetItem") return JSON.parse(body).ConsistentRead ? 0.125 : 0.0625;
    return service === "dynamodb" ? 0.625 : service === "events" ? 1 : 0;
  };
  return round(Number(overHttp) + 0.2 + ms * 0.0133334 + calls.reduce((sum, call) => sum + price(call), 0));
}
