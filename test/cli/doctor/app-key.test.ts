import { expect, test } from "vitest";
import { cliOn, scratch } from "../../support/cli";
import { AWS_REFUSES, installedWorld, SHOP, testWorld } from "../../support/world";

async function doctor(world, ...args) {
  const run = await cliOn(world, ["doctor", ...args], { cwd: scratch({ "shopify.app.toml": 'client_id = "mine"' }) });
  expect(run.stdout + run.stderr).not.toMatch(/shpat_|eyJ/);
  const { checks, warnings } = run.json();
  return [...checks, ...warnings].filter(({ name }) => name.includes("app key"));
}

const failed = (pattern) => [{ ok: false, problem: expect.stringMatching(pattern) }];
const skipped = (text) => [{ name: "the app key", message: expect.stringContaining(text) }];

test("it gets one token, for a connected shop or the named one, and stores nothing", async () => {
  const world = await testWorld({ appKey: true });
  expect(await doctor(world)).toEqual(skipped("no shop is connected"));
  await world.install(SHOP);
  await world.shopify.approve("development");
  const stored = await world.items();
  expect(await doctor(world)).toEqual([{ name: `the app key gets a token for ${SHOP}`, ok: true }]);
  expect(await doctor(world, "--shop", "development")).toMatchObject([{ ok: true }]);
  const asked = world.faults.calls({ operation: "client_credentials" }).map(({ shop }) => shop);
  expect([asked, await world.items()]).toEqual([[SHOP, "development.myshopify.com"], stored]);
}, 180_000);

test("a shop whose token is marked as revoked is chosen only if it is on the key", async () => {
  const world = await installedWorld({ appKey: true });
  const item = await world.item();
  await world.putItem({ ...item, grant: { ...item.grant, dead: true } });
  expect(await doctor(world)).toEqual(skipped("no shop is connected"));
  expect([await world.connected(), await doctor(world)]).toMatchObject([true, [{ ok: true }]]);
});

test("a refusal names both causes, and an outage or a missing permission is not taken for one", async () => {
  const world = await installedWorld({ appKey: true });
  world.appKey.unregister();
  expect(await doctor(world)).toMatchObject(failed(/not installed on .* or its public key .*key public/));
  world.faults.add({ operation: "client_credentials" }, { status: 503 });
  expect(await doctor(world)).toMatchObject(failed(/^Shopify gave no usable answer \(HTTP 503\)\.$/));
  world.faults.add({ service: "kms" }, AWS_REFUSES);
  expect(await doctor(world)).toEqual(skipped("may not call kms:Sign"));
  expect(await doctor(world, "--shop", SHOP)).toMatchObject(failed(/may not call kms:Sign/));
}, 180_000);

test("with no app key there is no such check, unless a shop is named", async () => {
  const world = await installedWorld();
  expect(await doctor(world)).toEqual([]);
  expect(await doctor(world, "--shop", SHOP)).toMatchObject(failed(/there is no app key/));
}, 180_000);
