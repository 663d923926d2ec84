// Uninstalls and redacts, while the app's own functions still run an earlier release.
import { adminFor } from "shopify-auth-cdk/runtime";
import { describe, expect, test } from "vitest";
import { importNonExpiring } from "../support/imported";
import { launch, wrapperApp } from "../support/staff-apps";
import {
  AWS_REFUSES,
  duringOutage,
  eventsExceptReauthorization,
  eventsSinceInstall,
  HOUR,
  installedWorld,
  MINUTE,
  SHOP,
  testWorld,
} from "../support/world";
import { RELEASES, released, releasesBefore } from "./released";

const [UNINSTALL, REDACT, REAUTHORIZE] = ["app/uninstalled", "shop/redact", "app/reauthorization_required"];

async function worldWithPendingUninstall() {
  const world = await installedWorld();
  expect(await duringOutage(world, () => world.shopify.uninstall(SHOP))).toBe(200);
  return world;
}

const open = (world, release) =>
  released("runtime", release).authenticated(async ({ admin }) => {
    await admin.graphql("{ shop { name } }");
    return { statusCode: 200 };
  })(world.event(SHOP));

describe.each(RELEASES)("a pending uninstall, and an app function that runs %s", (release) => {
  test("its refresh keeps the delivery due, and the stored token marked", async () => {
    const world = await installedWorld();
    await world.shopify.sendWebhook(SHOP, UNINSTALL);
    const { departures } = (await world.item()).grant;
    expect(departures).toHaveLength(1);
    const { tokenFor } = released("runtime", release);
    await tokenFor(SHOP, { rejectedToken: (await tokenFor(SHOP)).accessToken });
    expect([world.count("refresh"), (await world.item()).grant.departures]).toEqual([1, departures]);
    await world.shopify.uninstall(SHOP, { webhook: false });
    await world.sweep();
    expect([eventsSinceInstall(world), await world.items()]).toEqual([[UNINSTALL], []]);
  });

  test("its finding that the token is revoked confirms the delivery", async () => {
    const world = await worldWithPendingUninstall();
    world.advanceClock(HOUR);
    await expect(released("runtime", release).tokenFor(SHOP)).rejects.toMatchObject({
      code: "reauthorization_required",
    });
    await world.sweep();
    expect([eventsSinceInstall(world), await world.items()]).toEqual([["app/reauthorization_required", UNINSTALL], []]);
  });

  test("its deleting the shop's item loses no delivery", async () => {
    const world = await installedWorld();
    world.faults.add({ service: "events" }, AWS_REFUSES, 1);
    expect(await world.shopify.uninstall(SHOP)).toBe(503);
    world.faults.reset();
    expect((await open(world, release)).statusCode).not.toBe(200);
    expect([world.count("DeleteItem"), await world.item()]).toEqual([1, undefined]);
    await world.sweep();
    expect([eventsSinceInstall(world), await world.items()]).toEqual([[UNINSTALL], []]);
  });

  test("its reinstall by exchange supersedes the delivery", async () => {
    const world = await worldWithPendingUninstall();
    await world.shopify.approve(SHOP);
    expect((await open(world, release)).statusCode).toBe(200);
    await world.sweep();
    expect([eventsSinceInstall(world), await world.connected()]).toEqual([["app/installed", `${UNINSTALL}!`], true]);
  });

  test("its job, which finds the token revoked, keeps the time at which the app was last seen installed", async () => {
    const world = await installedWorld(wrapperApp());
    await world.shopify.uninstall(SHOP, { webhook: false });
    const delivery = world.shopify.webhook(SHOP, UNINSTALL);
    world.advanceClock(MINUTE);
    await duringOutage(world, () => launch(world));
    world.advanceClock(HOUR);
    await expect(released("runtime", release).tokenFor(SHOP)).rejects.toMatchObject({
      code: "reauthorization_required",
    });
    await world.shopify.deliver(delivery);
    expect(eventsSinceInstall(world)).toEqual([REAUTHORIZE]);
  });
});

// Later releases ask Shopify which scopes the shop has, and make no exchange here.
test.each(releasesBefore("52d9110"))(
  "an exchange that %s took for a re-consent supersedes a pending uninstall",
  async (release) => {
    const world = await installedWorld();
    await world.shopify.sendWebhook(SHOP, "app/scopes_update", { payload: { current: [] } });
    await world.shopify.sendWebhook(SHOP, UNINSTALL);
    await world.shopify.sendWebhook(SHOP, UNINSTALL);
    expect([(await open(world, release)).statusCode, world.count("exchange")]).toEqual([200, 1]);
    await world.sweep();
    expect(eventsSinceInstall(world)).toEqual(["app/scopes_update", "app/installed", `${UNINSTALL}!`, `${UNINSTALL}!`]);
  },
);

describe.each(releasesBefore("52d9110"))(
  "a non-expiring token, and %s, which stores no reason for a refusal",
  (release) => {
    const callAdmin = async (client = adminFor) => (await client(SHOP)).graphql("{ shop { name } }");

    async function worldWithRefusedToken() {
      const world = await testWorld();
      await importNonExpiring(world, SHOP);
      world.shopify.behaviour.refuseNonExpiringTokens = true;
      return world;
    }

    test("a token that it marked, with no reason, is asked about", async () => {
      const world = await worldWithRefusedToken();
      await expect(callAdmin(released("runtime", release).adminFor)).rejects.toThrow("no longer accepts");
      await world.shopify.sendWebhook(SHOP, REDACT);
      expect(eventsExceptReauthorization(world)).toEqual([]);
      await world.shopify.uninstall(SHOP, { webhook: false });
      await world.sweep();
      expect([eventsExceptReauthorization(world), await world.items()]).toEqual([[REDACT], []]);
    });

    test("a reason that it left in place does not hold up a later uninstall", async () => {
      const world = await worldWithRefusedToken();
      await callAdmin().catch(() => {});
      const runtime = released("runtime", release);
      await runtime.migrateToken(SHOP);
      await world.shopify.uninstall(SHOP, { webhook: false });
      await callAdmin(runtime.adminFor).catch(() => {});
      await expect(callAdmin()).rejects.toThrow("has to open the app");
      world.faults.add({ operation: "graphql" }, { status: 503 });
      await world.shopify.sendWebhook(SHOP, UNINSTALL);
      expect(eventsExceptReauthorization(world)).toEqual([UNINSTALL]);
    });
  },
);
