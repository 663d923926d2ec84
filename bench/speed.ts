import { statSync } from "node:fs";
import type { Call } from "../dev/testing";
import type { Instance, Invoked } from "../scripts/instance";
import type { FunctionName } from "../shared/routes";
import { quantile, type Result, round, summarize } from "./results";
import { expectOk, interleaved, type Rig, SIDES, type Side } from "./rig";

interface Operation {
  readonly title: string;
  readonly name: FunctionName;
  event(side: Side): unknown;
}

async function operations(rig: Rig): Promise<[Operation, Operation, Operation, Operation]> {
  const shops = { ours: await rig.install("ours"), peer: await rig.install("peer") };
  return [
    { title: "callback", name: "callback", event: async (side) => (await rig.consent(side)).callback },
    { title: "request", name: "home", event: (side) => rig.world.event(shops[side], "/api/shop") },
    { title: "webhook", name: "webhooks", event: (side) => rig.webhook(shops[side]) },
    { title: "token lookup", name: "token", event: (side) => ({ shop: shops[side] }) },
  ];
}

/** From starting the process to having its first response. */
export async function* cold(rig: Rig): AsyncGenerator<Result> {
  async function sample(side: Side, name: FunctionName | "empty", event: unknown): Promise<Invoked> {
    const start = performance.now();
    const instance = rig.start(side, name);
    const invoked = expectOk(await instance.invoke(event));
    const ms = performance.now() - start;
    await instance.kill();
    return { ...invoked, ms };
  }
  const floor = await interleaved(15, (side) => sample(side, "empty", {}));
  yield summarize("empty handler", "ms", floor, ({ ms }) => ms);
  yield summarize("memory, empty handler", "MB", floor, ({ peakKb }) => peakKb / 1024);

  for (const { title, name, event } of (await operations(rig)).slice(0, 3)) {
    // The servers' own code is warmed up first.
    await interleaved(3, async (side) => sample(side, name, await event(side)));
    const samples = await interleaved(41, async (side) => sample(side, name, await event(side)));
    yield summarize(`cold ${title}`, "ms", samples, ({ ms }) => ms);
    yield summarize(`memory, cold ${title}`, "MB", samples, ({ peakKb }) => peakKb / 1024);
    const kb = (side: Side): number => round(statSync(rig.bundle(side, name)).size / 1000);
    yield { measure: `bundle, ${title}`, unit: "KB", ours: kb("ours"), peer: kb("peer") };
  }
}

/** The handler's own time: first as it is, and then with a network's delays, from which the cost follows. */
export async function* warm(rig: Rig): AsyncGenerator<Result> {
  const { faults } = rig.world;
  for (const { title, name, event } of await operations(rig)) {
    const instances: Record<Side, Instance> = { ours: rig.start("ours", name), peer: rig.start("peer", name) };
    const sample = async (side: Side): Promise<Invoked> => expectOk(await instances[side].invoke(await event(side)));
    const count = name === "callback" ? 100 : 1000;
    await interleaved(count / 2, sample);
    yield summarize(`warm ${title}`, "ms", await interleaved(count, sample), ({ ms }) => ms);

    const removeDelays = faults.add({}, ({ service }) => ({ delayMs: service === "shopify" ? 100 : 5 }));
    const delayed = await interleaved(name === "home" ? 101 : 31, sample);
    yield summarize(`warm ${title}, with delays`, "ms", delayed, ({ ms }) => ms);
    removeDelays();

    const calls: Record<Side, Call[]> = { ours: [], peer: [] };
    for (const side of SIDES) {
      const input = await event(side);
      const stop = faults.add({}, (call) => void calls[side].push(call));
      await instances[side].invoke(input);
      stop();
      await instances[side].kill();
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
      ...both((side) => dollars(calls[side], billedMs(side), name !== "token")),
    };
  }
}

/** us-east-1, 1 GB on arm64, items under 1 KB. Index writes and logs are left out: docs/cost.md has them. */
function dollars(calls: Call[], ms: number, overHttp: boolean): number {
  const price = ({ service, operation, body }: Call): number => {
    if (operation === "GetItem") return JSON.parse(body).ConsistentRead ? 0.125 : 0.0625;
    return service === "dynamodb" ? 0.625 : service === "events" ? 1 : 0;
  };
  return round(Number(overHttp) + 0.2 + ms * 0.0133334 + calls.reduce((sum, call) => sum + price(call), 0));
}
