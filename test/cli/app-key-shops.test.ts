// The commands that meet a shop on the app key.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { adminFor } from "shopify-auth-cdk/runtime";
import { expect, test } from "vitest";
import { cliOn, scratch } from "../support/cli";
import { importNonExpiring } from "../support/imported";
import { keyWorld, loseRefreshToken, withoutKey, worldWithAppOnlyToken } from "../support/key-world";
import { AWS_REFUSES, eventsSinceInstall, HOUR, installedWorld, SHOP, testWorld } from "../support/world";

const [GONE, DOWN, FINE] = ["gone", "down", "fine"].map((name) => `${name}.myshopify.com`);
const lines = ({ stdout }) =>
  stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
const byShop = (run, field) => Object.fromEntries(lines(run).map((line) => [line.shop, line[field]]));
/** The command runs on the system's clock, and Shopify refuses an assertion that has expired by its own. */
const backToRealTime = (world, hours) => world.advanceClock(-hours * HOUR);

test("key reconnect tries each shop that was disconnected before the key was added, and reports each", async () => {
  const world = await keyWorld();
  for (const shop of [GONE, DOWN, FINE]) await world.install(shop);
  await world.shopify.uninstall(GONE, { webhook: false });
  for (const shop of [SHOP, DOWN]) loseRefreshToken(world, shop);
  await withoutKey(world, () => Promise.all([SHOP, GONE, DOWN].map((shop) => world.token({ shop }))));
  backToRealTime(world, 2);
  const end = world.faults.add({ shop: DOWN }, { status: 503 });
  const before = world.events.length;

  const run = await cliOn(world, ["key", "reconnect"]);
  expect([run.code, byShop(run, "result")]).toEqual([
    3,
    { [SHOP]: "reconnected", [GONE]: "refused", [DOWN]: "failed" },
  ]);
  expect([world.count("client_credentials"), await world.connected()]).toEqual([3, true]);
  await world.sweep();
  expect(world.events.slice(before)).toMatchObject([{ "detail-type": "app/installed", detail: { shop: SHOP } }]);
  expect(byShop(await cliOn(world, ["shops"]), "state")).toEqual({
    [SHOP]: "app_key",
    [GONE]: "reauthorization_required",
    [DOWN]: "reauthorization_required",
    [FINE]: "connected",
  });

  // Neither a refusal nor a back-off holds the operator up.
  end();
  await world.shopify.approve(GONE);
  const again = await cliOn(world, ["key", "reconnect", GONE, DOWN, FINE, "never"]);
  expect(byShop(again, "result")).toEqual({
    [GONE]: "reconnected",
    [DOWN]: "reconnected",
    [FINE]: "not_needed",
    "never.myshopify.com": "failed",
  });
  expect(byShop(again, "reason")["never.myshopify.com"]).toContain("Nothing is stored");
});

test("key reconnect says so if the stack has no key", async () => {
  const run = await cliOn(await installedWorld(), ["key", "reconnect"]);
  expect([run.code, run.stdout + run.stderr]).toEqual([1, expect.stringContaining("appKey: true")]);
});

test("shops gives the failure of a key that has had no answer", async () => {
  const world = loseRefreshToken(await keyWorld());
  world.faults.add({ service: "kms" }, AWS_REFUSES);
  await world.token({ shop: SHOP }).catch(() => {});
  expect((await cliOn(world, ["shops", SHOP])).json()).toMatchObject({
    state: "refresh_failing",
    lastFailure: { code: "aws_unavailable", message: expect.stringContaining("kms:Sign") },
    next: expect.stringContaining("doctor"),
  });
});

test("export lists the shop as left out", async () => {
  const file = join(scratch(), "sessions.jsonl");
  const run = await cliOn(await worldWithAppOnlyToken(), ["export", file]);
  expect([run.json().listed, readFileSync(file, "utf8")]).toMatchObject([
    [{ shop: SHOP, reason: expect.stringContaining("app key") }],
    "",
  ]);
});

test("forget needs --force while the key gets a token or has no answer", async () => {
  const world = loseRefreshToken(await keyWorld());
  await withoutKey(world, () => world.token({ shop: SHOP }));
  backToRealTime(world, 1);
  const forget = () => cliOn(world, ["forget", SHOP, "--yes"]);
  const refused = (text) => ({ code: 1, stderr: expect.stringContaining(text) });
  const end = world.faults.add({ service: "kms" }, AWS_REFUSES);
  expect(await forget()).toMatchObject(refused("whether the app key works"));
  end();
  expect(await forget()).toMatchObject(refused("the app key gets a token"));
  expect(await world.connected()).toBe(true);

  await world.shopify.uninstall(SHOP, { webhook: false });
  expect((await forget()).code).toBe(0);
  await world.sweep();
  expect([await world.items(), eventsSinceInstall(world).at(-1)]).toEqual([[], "app/reauthorization_required"]);
});

test("key rotate encrypts the application-only token again", async () => {
  const world = await worldWithAppOnlyToken();
  const { accessToken } = await world.token({ shop: SHOP });
  world.env.SHOPIFY_AUTH_CACHE_SECONDS = "0";
  const { key } = (await cliOn(world, ["key", "rotate"])).json();
  expect((await world.item()).grant.appKey.token.sealed.split(".")[0]).toBe(key);
  expect(await world.token({ shop: SHOP })).toMatchObject({ accessToken });
});

test("import drops the app/reauthorization_required of a shop whose key has had no answer", async () => {
  const world = loseRefreshToken(await keyWorld());
  world.faults.add({ service: "kms" }, AWS_REFUSES);
  await world.token({ shop: SHOP }).catch(() => {});
  const session = {
    shop: SHOP,
    scope: "read_products",
    ...world.shopify.issueTokens(SHOP, "expiring"),
    expires: new Date(Date.now() + HOUR),
  };
  const folder = scratch({ "sessions.json": JSON.stringify([session]) });
  expect((await cliOn(world, ["import", join(folder, "sessions.json")])).json()).toMatchObject({ imported: 1 });
  await world.sweep();
  expect([eventsSinceInstall(world), await world.connected()]).toEqual([[], true]);
});

test.each([
  ["is on the key", false],
  ["has had no answer to the key", true],
])("migrate gives a token of its own to a shop that %s, and no event follows", async (_, isKmsDown) => {
  const world = await testWorld({ appKey: true });
  await importNonExpiring(world, SHOP);
  world.shopify.behaviour.refuseNonExpiringTokens = true;
  if (isKmsDown) world.faults.add({ service: "kms" }, AWS_REFUSES);
  await (await adminFor(SHOP)).graphql("{ shop { name } }").catch(() => {});
  expect([world.count("Sign"), (await cliOn(world, ["migrate", SHOP])).code]).toEqual([1, 0]);
  await world.sweep();
  const { dead, appKey } = (await world.item()).grant;
  expect([world.events, dead, appKey, await world.connected()]).toEqual([[], undefined, undefined, true]);
});

test("forget spares a shop that the key connects just after its own check", async () => {
  const world = await worldWithAppOnlyToken();
  backToRealTime(world, 1);
  const connected = await world.item();
  world.appKey.unregister();
  let readsSinceRefusal = Number.NEGATIVE_INFINITY;
  world.faults.add({ operation: "PutItem" }, ({ body }) => {
    if (body.includes("refusedAt")) readsSinceRefusal = 0;
  });
  // The first read ends the check. The second comes before the deletion.
  world.faults.add(
    { operation: "Query" },
    () => ++readsSinceRefusal === 2 && { before: () => world.putItem(connected) },
  );
  const run = await cliOn(world, ["forget", SHOP, "--yes"]);
  expect([run.code, run.stderr, await world.connected()]).toEqual([1, expect.stringContaining("new token"), true]);
});
