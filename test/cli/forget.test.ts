import { expect, test } from "vitest";
import { cliOn, localFlags, startCli } from "../support/cli";
import { importNonExpiring } from "../support/imported";
import { until } from "../support/wait";
import { AWS_REFUSES, installedWorld, MINUTE, SHOP, shopifySays } from "../support/world";

const OTHER = "example-two.myshopify.com";
const forget = (world, ...flags) => cliOn(world, ["forget", SHOP, "--yes", ...flags]);
const shopsIn = async (world) => [...new Set((await world.items()).map(({ shop }) => shop))];
const sendLargeOrder = (world, shop) =>
  world.shopify.sendWebhook(shop, "orders/create", { payload: { note: "x".repeat(2_000_000) } });

test("a revoked shop loses its tokens and payloads, no other shop does, and nothing is published", async () => {
  const world = await installedWorld({ accessMode: "online" });
  await world.install(OTHER);
  for (const shop of [SHOP, OTHER]) await sendLargeOrder(world, shop);
  await world.shopify.uninstall(SHOP, { webhook: false });
  expect((await world.items()).filter(({ shop }) => shop === SHOP)).toHaveLength(2);
  const published = world.events.length;

  const run = await forget(world);
  expect([run.code, run.json()]).toEqual([0, { shop: SHOP, hadToken: true, waiting: [] }]);
  await world.sweep();
  expect([await shopsIn(world), [...world.aws.objects.keys()]]).toEqual([[OTHER], [expect.stringContaining(OTHER)]]);
  expect(world.events).toHaveLength(published);
});

test("it asks first, and takes only yes for an answer", async () => {
  const world = await installedWorld();
  for (const input of ["", "n\n"]) {
    expect(await cliOn(world, ["forget", SHOP, "--force"], { input })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("[y/N]"),
    });
  }
  expect(await world.connected()).toBe(true);
  expect((await cliOn(world, ["forget", SHOP, "--force"], { input: "Yes\r\n" })).code).toBe(0);
  expect(await world.items()).toEqual([]);
});

test.each([
  ["a token that works", () => {}, "its token works"],
  ["an outage", (world) => world.faults.add({ service: "shopify" }, { status: 503 }), "shopify_unavailable"],
  ["a frozen shop", (world) => Object.assign(world.shopify.shop(SHOP), { state: "frozen" }), "shop_unavailable"],
  ["a newer format", async (world) => world.putItem({ ...(await world.item()), v: 2 }), "format"],
  ["an item with no revision", (world) => world.putItem({ shop: SHOP, id: "offline", v: 2 }), "format"],
  [
    "a lost key",
    async (world) => {
      const item = await world.item();
      await world.putItem({ ...item, grant: { ...item.grant, sealed: item.grant.sealed.replace("k1", "k9") } });
    },
    "unreadable_item",
  ],
])("%s needs --force", async (_, arrange, reason) => {
  const world = await installedWorld();
  await arrange(world);
  expect(await forget(world)).toMatchObject({ code: 1, stderr: expect.stringMatching(`${reason}.*--force`) });
  expect(await shopsIn(world)).toEqual([SHOP]);
  expect([(await forget(world, "--force")).code, await world.items()]).toEqual([0, []]);
});

test("a token that Shopify refuses only for not expiring needs --force", async () => {
  const world = await installedWorld();
  await importNonExpiring(world, OTHER);
  const refusal = shopifySays(403, {
    errors: "[API] Non-expiring access tokens are no longer accepted for the Admin API.",
  });
  world.faults.add({ operation: "graphql" }, refusal);
  expect(await cliOn(world, ["forget", OTHER, "--yes"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("non_expiring"),
  });
  expect((await world.item(OTHER)).grant).toBeDefined();
});

test("a waiting delivery is named before the question, and kept, and the sweep publishes it", async () => {
  const world = await installedWorld();
  await world.shopify.sendWebhook(SHOP, "app/uninstalled", { id: "w-1" });
  const declined = await cliOn(world, ["forget", SHOP, "--force"], { input: "n\n" });
  expect(declined.stderr).toMatch(/app\/uninstalled pending.*may erase the shop.*\[y\/N\]/s);
  expect((await forget(world, "--force")).json().waiting).toMatchObject([{ topic: "app/uninstalled", id: "w-1" }]);
  expect(world.eventTypes()).toEqual(["app/installed"]);
  await world.sweep();
  expect([world.eventTypes(), await world.items()]).toEqual([["app/installed", "app/uninstalled"], []]);
});

test("it waits for the lease, and spares a token that the holder stores", async () => {
  const world = await installedWorld();
  const working = await world.item();
  const lease = { owner: "other", until: Date.now() + 10 * MINUTE };
  await world.putItem({ ...working, grant: { ...working.grant, dead: true }, lease });

  const run = startCli(["forget", SHOP, "--yes", ...localFlags(world)]);
  await until(() => world.count("Query") >= 4, 120_000);
  await world.putItem({ ...working, rev: "reinstalled" });
  expect(await run.done).toMatchObject({ code: 1, stderr: expect.stringContaining("new token") });
  expect(await world.connected()).toBe(true);
});

test("a run that fails midway says so, and the next one finishes", async () => {
  const world = await installedWorld();
  await sendLargeOrder(world, SHOP);
  world.faults.add({ service: "s3" }, AWS_REFUSES);
  expect([(await forget(world, "--force")).code, world.aws.objects.size]).toEqual([1, 1]);
  world.faults.reset();
  expect([(await forget(world)).code, world.aws.objects.size, await world.items()]).toEqual([0, 0, []]);
});
