import { expect, test } from "vitest";
import { handler } from "../../functions/refresh";
import { metricTotal } from "../support/logs";
import { DAY, HOUR, installedWorld, MINUTE, SHOP, testWorld } from "../support/world";

async function worldWith(count) {
  const world = await testWorld();
  const shops = Array.from({ length: count }, (_, n) => `shop-${n}.myshopify.com`);
  for (const shop of shops) {
    await world.shopify.approve(shop);
    await world.fetch(shop, "/api/shop");
  }
  world.faults.reset();
  return { world, shops };
}

test("a shop is due when its refresh token has under 30 days left, and stays connected for a year untouched", async () => {
  const world = await installedWorld();
  world.advanceClock(59 * DAY);
  expect(await world.sweep()).toMatchObject({ due: 0 });
  world.advanceClock(DAY + MINUTE);
  expect(await world.sweep()).toMatchObject({ due: 1, renewed: 1, behind: false });
  for (let day = 0; day < 300; day += 20) {
    world.advanceClock(20 * DAY);
    await world.sweep();
  }
  expect(world.count("refresh")).toBe(6);
  expect(await world.connected()).toBe(true);
  expect(metricTotal("SweepRan")).toBe(17);
});

test("it reads the lifetime from the response, and refreshes a shop once per run", async () => {
  const world = await testWorld();
  world.shopify.behaviour.refreshTokenSeconds = 10 * 86_400;
  await world.install(SHOP);
  expect(await world.sweep()).toMatchObject({ due: 1, renewed: 1 });
});

test("it finds shops through the sharded index, limits its concurrency, and carries on past a failure", async () => {
  const { world, shops } = await worldWith(60);
  world.advanceClock(61 * DAY);
  let [running, most] = [0, 0];
  world.faults.add({ operation: "refresh", shop: shops[0] }, { status: 429 });
  world.faults.add({ operation: "refresh" }, () => {
    most = Math.max(most, ++running);
    return { delayMs: 700, after: () => running-- };
  });

  expect(await world.sweep()).toMatchObject({ due: 60, renewed: 59, failed: 1 });
  expect(most).toBeGreaterThan(1);
  expect(most).toBeLessThanOrEqual(25);
  expect(world.count("Scan")).toBe(0);
  expect(new Set((await world.items()).map(({ dueShard }) => dueShard)).size).toBeGreaterThan(8);
  expect(metricTotal("SweepShopFailed")).toBe(1);
});

test("it pages through a shard, past items that it cannot read, and leaves those as they are", async () => {
  const world = await installedWorld();
  const { dueShard } = await world.item();
  const future = Array.from({ length: 120 }, (_, n) => ({
    shop: `new-${n}.myshopify.com`,
    id: "offline",
    v: 2,
    dueShard,
    dueAt: n,
  }));
  for (const item of future) await world.putItem(item);
  world.advanceClock(61 * DAY);
  expect(await world.sweep()).toMatchObject({ due: 121, renewed: 1, failed: 120 });
  expect(await world.item(future[7].shop)).toEqual(future[7]);
});

test("a frozen shop stays connected, and is tried again later", async () => {
  const world = await installedWorld();
  world.shopify.shop(SHOP).state = "frozen";
  world.advanceClock(61 * DAY);
  for (let run = 0; run < 17; run++) {
    expect(await world.sweep()).toMatchObject({ unavailable: 1, failed: 0 });
    world.advanceClock(6 * HOUR);
  }
  await world.sweep();
  world.advanceClock(5 * HOUR);
  expect(await world.sweep()).toMatchObject({ due: 0 });
  world.shopify.shop(SHOP).state = "open";
  world.advanceClock(HOUR);
  expect(await world.sweep()).toMatchObject({ renewed: 1 });
});

test("it is how we learn of an uninstall that Shopify never sent", async () => {
  const world = await installedWorld();
  await world.shopify.uninstall(SHOP, { webhook: false });
  world.advanceClock(61 * DAY);
  expect(await world.sweep()).toMatchObject({ disconnected: 1, failed: 0 });
  expect(world.eventTypes()).toEqual(["app/installed", "app/reauthorization_required"]);
  expect((await world.item()).dueAt).toBeUndefined();
});

test("when time runs short it begins no more shops, and says that it is behind", async () => {
  const world = await installedWorld();
  world.advanceClock(61 * DAY);
  expect(await handler({}, { getRemainingTimeInMillis: () => 10_000 })).toMatchObject({ due: 0, behind: true });
  expect(metricTotal("SweepBehind")).toBe(1);
});
