import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ROOT } from "../../../scripts/bundle";
import { startInstance } from "../../../scripts/instance";
import { gate } from "../../support/wait";
import { SHOP, testWorld } from "../../support/world";

const shop = SHOP;

/** Real processes cannot share this one's clock, so the shop's token is issued already expired. */
async function expiredShop(processes) {
  const world = await testWorld();
  await world.shopify.approve(shop);
  world.shopify.behaviour.accessTokenSeconds = 1;
  await world.install(shop);
  world.shopify.behaviour.accessTokenSeconds = 3600;
  const instances = Array.from({ length: processes }, () =>
    startInstance(join(ROOT, "dist/functions/token/index.js"), world.env),
  );
  onTestFinished(() => Promise.all(instances.map(({ kill }) => kill())));
  await Promise.all(instances.map(({ invoke }) => invoke({ shop: "stranger" })));
  world.faults.reset();
  return { world, instances };
}

test("fifty callers in five processes cost one refresh", async () => {
  const { world, instances } = await expiredShop(5);
  world.faults.add({ operation: "refresh" }, { delayMs: 200 });
  const replies = await Promise.all(Array.from({ length: 50 }, (_, n) => instances[n % 5].invoke({ shop })));
  expect(world.count("refresh")).toBe(1);
  expect(replies.filter(({ result }) => world.shopify.accepts(shop, result.accessToken))).toHaveLength(50);
});

test("when the holder is killed after Shopify has refreshed, another process takes over", async () => {
  const { world, instances } = await expiredShop(2);
  const refreshed = gate("after");
  world.faults.add({ operation: "refresh" }, refreshed.fault, 1);
  const doomed = instances[0].invoke({ shop }).catch((error) => error.message);
  await refreshed.reached;
  await instances[0].kill();
  expect(await doomed).toBe("The process ended.");

  const { lease, dueAt } = await world.item();
  // The waiters poll at least once a second, which makes 15 in all.
  expect(lease.until - dueAt).toBeLessThan(14_000);
  expect(dueAt).toBeLessThanOrEqual(Date.now());
  const { result } = await instances[1].invoke({ shop });
  expect([world.shopify.accepts(shop, result.accessToken), world.count("refresh")]).toEqual([true, 2]);
});
