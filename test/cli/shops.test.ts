import { expect, test } from "vitest";
import { cli, cliOn, localFlags } from "../support/cli";
import { importNonExpiring } from "../support/imported";
import { AWS_REFUSES, installedWorld, SHOP } from "../support/world";

test("a working shop is shown with its times and what waits, with no token, scan or call to Shopify", async () => {
  const world = await installedWorld();
  await world.shopify.sendWebhook(SHOP, "app/uninstalled", { id: "w-1" });
  const { installedAt, expiresAt, refreshExpiresAt } = (await world.item()).grant;
  const times = Object.entries({ installedAt, expiresAt, refreshExpiresAt });
  world.faults.reset();

  const [text, json] = [await cli(["shops", "Example", ...localFlags(world)]), await cliOn(world, ["shops", SHOP])];
  expect([json.code, json.json()]).toMatchObject([
    0,
    {
      ...Object.fromEntries(times.map(([name, ms]) => [name, new Date(ms).toISOString()])),
      state: "connected",
      scopes: ["read_products"],
      lastFailure: null,
      waiting: [{ topic: "app/uninstalled", id: "w-1" }],
    },
  ]);
  expect(text.stdout).toMatch(/State +connected\n.*Access token +expires 2.*Pending +app\/uninstalled.*Next +\w/s);
  expect(text.stdout + json.stdout).not.toMatch(/shp\w\w_|k1\./);
  expect([world.count("Scan"), world.faults.calls({ service: "shopify" })]).toEqual([0, []]);
});

async function refresh(world) {
  const { accessToken: rejectedToken } = await world.token({ shop: SHOP });
  return () => world.token({ shop: SHOP, rejectedToken }).catch(() => {});
}

test.each([
  [
    "refresh_failing",
    async (world) => {
      world.faults.add({ operation: "refresh" }, { status: 503, headers: { "x-request-id": "r-7" } });
      await (await refresh(world))();
    },
    { code: "shopify_unavailable", status: 503, requestId: "r-7" },
    "status page",
  ],
  [
    "reauthorization_required",
    async (world) => {
      const run = await refresh(world);
      await world.shopify.uninstall(SHOP, { webhook: false });
      await run();
    },
    { message: expect.stringContaining("revoked") },
    "open the app",
  ],
  ["unreadable", (world) => world.putItem({ shop: SHOP, id: "offline", v: 2 }), { code: "unreadable_item" }, "forget"],
  [
    "not_installed",
    async (world) => {
      world.faults.add({ service: "events" }, AWS_REFUSES);
      await world.shopify.uninstall(SHOP);
    },
    null,
    "pending uninstalls",
  ],
])("a shop that is %s has its failure and its next step", async (state, arrange, lastFailure, next) => {
  const world = await installedWorld();
  await arrange(world);
  const run = await cliOn(world, ["shops", SHOP]);
  expect([run.code, run.json()]).toMatchObject([0, { state, lastFailure, next: expect.stringContaining(next) }]);
});

test("an imported token that does not expire is sent to migrate, and an unknown shop exits 1", async () => {
  const world = await installedWorld();
  await importNonExpiring(world, "old.myshopify.com");
  const { stdout } = await cli(["shops", "old", ...localFlags(world)]);
  expect(stdout).toMatch(/it was imported.*does not expire.*migrate old\.myshopify\.com/s);
  expect(await cliOn(world, ["shops", "stranger"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("Nothing is stored"),
  });
});
