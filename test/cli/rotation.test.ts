import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ROOT } from "../../scripts/bundle";
import { startInstance } from "../../scripts/instance";
import { cli, cliOn, localFlags } from "../support/cli";
import { importNonExpiring } from "../support/imported";
import { gate } from "../support/wait";
import { HOUR, installedWorld, SHOP, testWorld } from "../support/world";

const SHOPS = ["a", "b", "c", "d", "e"].map((name) => `${name}.myshopify.com`);

/** The CLI takes the cache's length from the world's environment, as it would from a stack's. */
function shortCache(world, seconds) {
  world.env.SHOPIFY_AUTH_CACHE_SECONDS = process.env.SHOPIFY_AUTH_CACHE_SECONDS = String(seconds);
  return world;
}

/** The CLI runs on the real clock, so the rotation's start is moved back instead. */
function anHourOn(world) {
  const stored = JSON.parse(world.aws.secrets.get(world.env.SHOPIFY_AUTH_CLIENT_SECRET_ID));
  world.setSecret({ ...stored, currentFrom: stored.currentFrom - HOUR - 2000 });
}

/** Keeps requests, webhooks and refreshes going, in this process and another, until it is stopped. */
async function underLoad(options) {
  const world = shortCache(await testWorld(options), 2);
  for (const shop of SHOPS) await world.install(shop);
  const other = startInstance(join(ROOT, "dist/functions/token/index.js"), world.env);
  onTestFinished(other.kill);

  const failures = [];
  let [rounds, running] = [0, true];
  const load = (async () => {
    for (; running && rounds < 5000; rounds++) {
      const shop = SHOPS[rounds % SHOPS.length];
      const statuses = [
        (await world.fetch(shop, "/api/shop")).status,
        await world.shopify.sendWebhook(shop, "orders/create"),
      ];
      const { accessToken } = (await other.invoke({ shop })).result;
      // One shop is also refreshed all the time, so that the rotation meets held leases.
      const refreshed =
        shop === SHOPS[0] ? (await other.invoke({ shop, rejectedToken: accessToken })).result.accessToken : accessToken;
      if (String(statuses) !== "200,200" || !world.shopify.accepts(shop, refreshed)) failures.push({ shop, statuses });
    }
  })();
  async function stop() {
    running = false;
    await load;
    expect(failures).toEqual([]);
    expect(rounds).toBeGreaterThan(SHOPS.length);
  }
  return { world, stop };
}

test.each([true, false])(
  "the client secret is rotated under load with no failed request (embedded: %s)",
  async (embedded) => {
    const { world, stop } = await underLoad({ embedded });
    world.shopify.app.secrets.push("shpss_new");
    const run = await cliOn(world, ["secret", "rotate"], { input: "shpss_new\n" });
    expect([run.code, run.json()]).toMatchObject([0, { canRevoke: false, failed: [] }]);
    expect(run.stderr).toContain("Waiting");
    anHourOn(world);
    const again = await cliOn(world, ["secret", "rotate"], { input: "shpss_new\n" });
    expect([again.code, again.json()]).toMatchObject([0, { canRevoke: true, failed: [] }]);
    await stop();

    const [old] = world.shopify.app.secrets.splice(0, 1);
    for (const shop of SHOPS)
      expect([await world.connected(shop), (await world.fetch(shop, "/api/shop")).status]).toEqual([true, 200]);
    await cliOn(world, ["secret", "rotate", "--finish"]);
    world.advanceClock(3000);
    expect(await world.shopify.sendWebhook(SHOP, "orders/create", { secret: old })).toBe(401);
  },
);

test("revoking is called safe only once a token that a cut-off instance issued under the old secret is refreshed", async () => {
  const world = shortCache(await installedWorld(), 0);
  world.shopify.app.secrets.push("shpss_new");
  const rotate = (...flags) => cli(["secret", "rotate", ...localFlags(world), ...flags], { input: "shpss_new" });
  const started = Date.now();
  const { stdout } = await rotate();
  expect(Date.parse(stdout.match(/Do not revoke.* until (\S+Z)/)[1])).toBeGreaterThan(started + HOUR);
  expect(stdout).not.toContain("You can revoke");

  const removeFault = world.faults.add({ service: "secretsmanager" }, { status: 503 });
  await world.token({ shop: SHOP, rejectedToken: (await world.token({ shop: SHOP })).accessToken });
  removeFault();
  anHourOn(world);
  expect((await rotate("--json")).json()).toMatchObject({ canRevoke: true, changed: 1 });
  world.shopify.app.secrets.shift();
  expect(await world.connected()).toBe(true);
});

test("for two secrets that were stored by hand, the hour counts from the first run", async () => {
  const world = shortCache(await testWorld(), 0);
  world.setSecret({ current: "shpss_new", previous: "shpss_old" });
  const canRevoke = async () => (await cliOn(world, ["secret", "rotate"], { input: "shpss_new" })).json().canRevoke;
  expect(await canRevoke()).toBe(false);
  anHourOn(world);
  expect(await canRevoke()).toBe(true);
});

test("a mistyped new secret is not stored", async () => {
  const world = await installedWorld();
  const run = await cliOn(world, ["secret", "rotate"], { input: "shpss_typo" });
  expect([run.code, run.stderr, world.count("PutSecretValue")]).toEqual([
    1,
    expect.stringContaining("does not accept"),
    0,
  ]);
  expect(await world.connected()).toBe(true);
});

test("it lists the shops that it could not refresh, and a second run carries on", async () => {
  const world = shortCache(await installedWorld(), 0);
  await world.install("frozen");
  await importNonExpiring(world, "old.myshopify.com");
  world.shopify.shop("frozen").state = "frozen";
  world.shopify.app.secrets.push("shpss_new");
  const rotate = (input) => cliOn(world, ["secret", "rotate"], { input });

  const first = await rotate("shpss_new");
  expect([first.code, first.json().canRevoke]).toEqual([3, false]);
  expect(
    first
      .json()
      .failed.map(({ shop }) => shop)
      .sort(),
  ).toEqual(["frozen.myshopify.com", "old.myshopify.com"]);
  expect((await rotate("shpss_third")).stderr).toContain("not finished");

  world.shopify.shop("frozen").state = "open";
  await cliOn(world, ["migrate", "--all"]);
  anHourOn(world);
  expect((await rotate("shpss_new")).json()).toMatchObject({ canRevoke: true, changed: 1 });
});

test("the key is rotated under load with no failed request, and every item ends under the new key", async () => {
  const { world, stop } = await underLoad({ accessMode: "online" });
  const run = await cliOn(world, ["key", "rotate"]);
  await stop();
  expect([run.code, run.json()]).toMatchObject([0, { key: "k2", failed: [] }]);
  expect((await world.items()).map((item) => (item.grant ?? item).sealed.slice(0, 3))).toEqual(Array(10).fill("k2."));
  expect(Object.keys(JSON.parse(world.aws.secrets.get(world.env.SHOPIFY_AUTH_KEY_RING_ID)))).toEqual([
    "current",
    "k1",
    "k2",
  ]);
  expect((await cliOn(world, ["key", "rotate", "--resume"])).json()).toMatchObject({ key: "k2", changed: 0 });
});

test("of two key rotations at once, one fails, so that no key is overwritten", async () => {
  const world = shortCache(await installedWorld(), 0);
  const write = gate();
  // The first run's write is held, and so are its retries.
  const first = () => world.faults.calls({ operation: "PutSecretValue" })[0].body;
  world.faults.add({ operation: "PutSecretValue" }, ({ body }) => (body === first() ? write.fault : undefined));
  const slow = cliOn(world, ["key", "rotate"]);
  await write.reached;
  expect((await cliOn(world, ["key", "rotate"])).code).toBe(0);
  write.release();
  expect([(await slow).code, await world.connected()]).toEqual([1, true]);
});
