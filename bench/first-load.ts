// A merchant's whole first load of examples/react-router, with no instance running: the page, and then its files.
import { join } from "node:path";
import type { Call } from "../dev/testing";
import { planCdnPaths } from "../infra/cdn-paths";
import type { Instance, Invocation } from "../scripts/instance";
import { sleep } from "../shared/base/deadline";
import { addDelays, expectOk, getEvent, type Harness, interleaved, launchEvent, SIDES, type Side } from "./harness";
import { exampleBuilds } from "./react-router";
import { type Result, summarize } from "./results";

interface Totals {
  readonly invocations: number;
  readonly coldStarts: number;
  readonly ms: number;
}

interface Load {
  readonly fromLambda: Totals;
  /** Counted and not run: a file that the CDN would serve is no invocation, and takes no time. */
  readonly withCdn: Totals;
  readonly bytes: number;
  /** What the page waited for. */
  readonly calls: Call[];
}

const SHORT_TOKEN_SECONDS = 3;

export async function* firstLoad(harness: Harness): AsyncGenerator<Result> {
  const builds = await exampleBuilds(harness.folder);
  const rounds = harness.rounds(15);
  const shops = {
    "new shop": await newShops(harness, "new", rounds),
    "expired token": await expiredShops(harness, builds, rounds),
  };

  for (const [title, list] of Object.entries(shops)) {
    const loads = await interleaved(rounds, (side) => load(harness, builds[side], list[side].pop() as string));
    const row = (measure: string, unit: string, value: (load: Load) => number): Result =>
      summarize(`first load, ${title}, ${measure}`, unit, loads, value);
    const calls = (toShopify: boolean) => (load: Load) =>
      load.calls.filter(({ service }) => (service === "shopify") === toShopify).length;
    for (const [variant, suffix] of [
      ["fromLambda", ""],
      ["withCdn", " with a CDN"],
    ] as const) {
      yield row(`invocations${suffix}`, "count", (load) => load[variant].invocations);
      yield row(`cold starts${suffix}`, "count", (load) => load[variant].coldStarts);
      yield row(`time${suffix}`, "ms", (load) => load[variant].ms);
    }
    yield row("the page's round trips to AWS", "calls", calls(false));
    yield row("the page's round trips to Shopify", "calls", calls(true));
    if (title === "new shop") yield row("data sent", "KB", ({ bytes }) => bytes / 1000);
  }
}

/** Shops whose merchant has approved the app, and has not opened it yet. */
async function newShops({ world }: Harness, name: string, count: number): Promise<Record<Side, string[]>> {
  let number = 0;
  return interleaved(count, async (side) => {
    const shop = `${side}-${name}-${++number}.myshopify.com`;
    await world.shopify.approve(shop);
    return shop;
  });
}

/** Shops that have opened the app before. These loads also warm the servers up. */
async function expiredShops(
  harness: Harness,
  builds: Record<Side, string>,
  count: number,
): Promise<Record<Side, string[]>> {
  const { behaviour } = harness.world.shopify;
  const shops = await newShops(harness, "expired", count);
  behaviour.accessTokenSeconds = SHORT_TOKEN_SECONDS;
  for (const side of SIDES) {
    const instance = harness.start(builds[side], "watched");
    for (const shop of shops[side]) expectOk(await instance.invoke(launchEvent(harness, shop)));
    await instance.kill();
  }
  behaviour.accessTokenSeconds = 3600;
  await sleep(SHORT_TOKEN_SECONDS * 1000);
  return shops;
}

/**
 * A browser asks for all of a page's files at once, and an instance takes one request at a time. So the page's instance
 * gets the first file, and each other file a new one. Lambda's instances share no CPU, so each is timed alone.
 */
async function load(harness: Harness, build: string, shop: string): Promise<Load> {
  const started: Instance[] = [];
  async function request(event: unknown, warm?: Instance): Promise<{ ms: number; body: Buffer }> {
    const start = performance.now();
    const instance = warm ?? harness.start(build, "watched");
    if (!warm) started.push(instance);
    const invoked = expectOk(await instance.invoke(event));
    const ms = performance.now() - start;
    // A file's instance is still reading the secrets, which must not slow the next one down.
    if (instance !== started[0]) await instance.kill();
    return { ms, body: bodyOf(invoked) };
  }

  const calls: Call[] = [];
  const stopCounting = harness.world.faults.add({}, (call) => void calls.push(call));
  const removeDelays = addDelays(harness);
  const page = await request(launchEvent(harness, shop));
  stopCounting();
  const paths = new Set(String(page.body).match(/(?<=<link [^>]*href=")\/[^/"][^"]*/g));
  if (paths.size === 0) throw new Error("The page names no files.");
  const onCdn = planCdnPaths(join(build, "../build/client"), []).files;
  const files = [];
  for (const path of paths) {
    const event = getEvent(path, "", { "accept-encoding": "gzip" });
    const file = await request(event, files.length === 0 ? started[0] : undefined);
    files.push({ ...file, isOnCdn: onCdn.includes(path.slice(1)) });
  }
  await started[0]?.kill();
  removeDelays();

  const totals = (invoked: { ms: number }[]): Totals => ({
    invocations: 1 + invoked.length,
    coldStarts: Math.max(1, invoked.length),
    ms: page.ms + Math.max(0, ...invoked.map(({ ms }) => ms)),
  });
  return {
    fromLambda: totals(files),
    withCdn: totals(files.filter(({ isOnCdn }) => !isOnCdn)),
    bytes: files.reduce((sum, { body }) => sum + body.length, page.body.length),
    calls,
  };
}

function bodyOf({ result }: Invocation): Buffer {
  return Buffer.from(result.body, result.isBase64Encoded ? "base64" : "utf8");
}
