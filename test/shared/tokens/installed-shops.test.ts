import { installedShops } from "shopify-auth-cdk/runtime";
import { expect, test } from "vitest";
import { importNonExpiring } from "../../support/imported";
import { logLines } from "../../support/logs";
import { HOUR, installedWorld, SHOP } from "../../support/world";

async function listed() {
  const all = [];
  for await (const one of installedShops()) all.push(one);
  return all.sort((a, b) => a.shop.localeCompare(b.shop));
}

test("it lists the shops that can be called, and no token", async () => {
  const world = await installedWorld({ accessMode: "online" });
  await importNonExpiring(world, "imported.myshopify.com");
  for (const shop of ["left", "dead"]) {
    await world.install(shop);
    await world.shopify.uninstall(shop, { webhook: shop === "left" });
  }
  world.advanceClock(HOUR);
  await world.token({ shop: "dead" });
  await world.shopify.sendWebhook(SHOP, "app/uninstalled");
  await world.putItem({ shop: "installing.myshopify.com", id: "offline", v: 1, events: [], lease: { until: 1 } });
  await world.putItem({ shop: "future.myshopify.com", id: "offline", v: 2, grant: { scopes: [] } });
  world.faults.reset();

  const installedAt = new Date((await world.item()).grant.installedAt).toISOString();
  expect(await listed()).toEqual([
    { shop: SHOP, scopes: ["read_products"], installedAt },
    { shop: "imported.myshopify.com", scopes: ["read_products"], installedAt: null },
  ]);
  expect(world.faults.calls().map(({ operation }) => operation)).toEqual(["GetItem", "Scan"]);
  expect(logLines().at(-1)).toMatchObject({ level: "WARN", shop: "future.myshopify.com" });
});

test("it reads a page only when the one before is used up", async () => {
  const world = await installedWorld();
  const item = await world.item();
  for (let n = 0; n < 600; n += 20) {
    const shops = Array.from({ length: 20 }, (_, index) => `s${n + index}.myshopify.com`);
    await Promise.all(shops.map((shop) => world.putItem({ ...item, shop })));
  }
  const scansAt = new Map();
  for await (const { shop } of installedShops()) scansAt.set(shop, world.count("Scan"));
  expect([...scansAt.values()]).toEqual([...Array(500).fill(1), ...Array(101).fill(2)]);
});
