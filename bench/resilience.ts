import { Readable } from "node:stream";
import type { Call, Fault } from "../dev/testing";
import type { Instance } from "../scripts/instance";
import { forEachLimited } from "../shared/base/concurrency";
import { digest } from "../shared/base/crypto";
import { sleep } from "../shared/base/deadline";
import type { Harness, Side } from "./harness";
import type { Result } from "./results";

const PROCESSES = 4;
const REFRESHES = 10_000;
const SHOPS = 200;

async function startProcesses(harness: Harness, build: string): Promise<Instance[]> {
  const instances = Array.from({ length: PROCESSES }, () => harness.start(build, "watched"));
  await Promise.allSettled(instances.map((instance) => instance.invoke({ shop: "stranger.myshopify.com" })));
  return instances;
}

async function tokenFrom(instance: Instance | undefined, shop: string): Promise<string> {
  return (await instance?.invoke({ shop }).catch(() => undefined))?.result.accessToken ?? "";
}

/** 200 callers ask for the same expired token. A call fails if it throws, or gives a token that Shopify does not accept. */
export async function* concurrentRefresh(harness: Harness): AsyncGenerator<Result> {
  const { shopify, faults } = harness.world;
  async function run(side: Side): Promise<{ refreshes: number; failed: number }> {
    shopify.behaviour.accessTokenSeconds = 1;
    const shop = await harness.install(side);
    shopify.behaviour.accessTokenSeconds = 3600;
    const instances = await startProcesses(harness, `${side}/token`);
    await sleep(1000);
    let refreshes = 0;
    const stop = faults.add({ operation: "refresh" }, () => ({ delayMs: 100, before: () => refreshes++ }));
    const tokens = await Promise.all(Array.from({ length: 200 }, (_, n) => tokenFrom(instances[n % PROCESSES], shop)));
    stop();
    await Promise.all(instances.map((instance) => instance.kill()));
    return { refreshes, failed: tokens.filter((token) => !shopify.accepts(shop, token)).length };
  }
  const [ours, peer] = [await run("ours"), await run("peer")];
  yield { measure: "200 callers, refreshes", unit: "calls", ours: ours.refreshes, peer: peer.refreshes };
  yield { measure: "200 callers, failed calls", unit: "calls", ours: ours.failed, peer: peer.failed };
}

/** Tokens last a minute here, so each lookup refreshes. Two processes ask for each shop at once, or one alone. */
export async function* faultyRefreshes(harness: Harness): AsyncGenerator<Result> {
  const runs = [
    ["one caller a shop", 1, "ours/token", "peer/token"],
    ["two callers a shop", 2, "ours/token", "peer/token"],
    ["two callers a shop, through the bridge", 2, "bridge/token", "bridge/peer-token"],
  ] as const;
  for (const [how, callers, ourBuild, peerBuild] of runs) {
    const [ours, peer] = [
      await countDisconnectedShops(harness, "ours", ourBuild, callers),
      await countDisconnectedShops(harness, "peer", peerBuild, callers),
    ];
    yield { measure: `10,000 faulty refreshes, ${how}, disconnected of ${SHOPS}`, unit: "shops", ours, peer };
  }
}

async function countDisconnectedShops(harness: Harness, side: Side, build: string, callers: number): Promise<number> {
  const { shopify, faults } = harness.world;
  shopify.behaviour.accessTokenSeconds = 60;
  const shops: string[] = [];
  while (shops.length < SHOPS) shops.push(await harness.install(side));
  const instances = await startProcesses(harness, build);

  let [refreshes, drawn] = [0, 0];
  function fault({ operation }: Call): Fault | undefined {
    const percent = Number.parseInt(digest(String(drawn++)).slice(0, 8), 16) % 100;
    if (operation === "PutItem") return percent < 2 ? { status: 400, applied: percent === 0 } : undefined;
    if (operation !== "refresh") return undefined;
    if (++refreshes % 1000 === 500) return { after: () => restart(Math.floor(refreshes / 1000) % PROCESSES) };
    if (percent < 2) return { drop: true, applied: true };
    if (percent < 4) return { status: 520, applied: percent === 2 };
    return percent < 5 ? { late: true } : undefined;
  }
  function restart(index: number): Promise<void> | undefined {
    const [killed] = instances.splice(index, 1, harness.start(build, "watched"));
    return killed?.kill();
  }
  const stop = faults.add({}, fault);
  for (let round = 0; refreshes < REFRESHES; round++) {
    if (round === 1000) throw new Error("The shops have stopped refreshing.");
    let turn = 0;
    await forEachLimited<string>(Readable.from(shops), 8, async (shop) => {
      await Promise.all(Array.from({ length: callers }, () => tokenFrom(instances[turn++ % PROCESSES], shop)));
    });
    await faults.deliverLate();
  }
  stop();

  // Leases and back-offs run out. Then a shop is connected if it can still get a new token that works.
  await sleep(15_000);
  let disconnected = 0;
  for (const shop of shops) {
    const [first, second] = [await tokenFrom(instances[0], shop), await tokenFrom(instances[0], shop)];
    if (first === second || !shopify.accepts(shop, second)) disconnected++;
  }
  await Promise.all(instances.map((instance) => instance.kill()));
  shopify.behaviour.accessTokenSeconds = 3600;
  return disconnected;
}
