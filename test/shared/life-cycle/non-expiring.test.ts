import { adminFor, migrateToken } from "shopify-auth-cdk/runtime";
import { describe, expect, test } from "vitest";
import { importNonExpiring } from "../../support/imported";
import { isPage, launch, STAFF_APPS } from "../../support/staff-apps";
import { DAY, eventsExceptReauthorization, HOUR, MINUTE, SHOP, sweepIn, testWorld } from "../../support/world";

const [UNINSTALL, REDACT, REAUTHORIZE] = ["app/uninstalled", "shop/redact", "app/reauthorization_required"];
const graphql = { operation: "graphql" };
const callAdmin = async (client = adminFor) => (await client(SHOP)).graphql("{ shop { name } }");

async function imported(options = {}, refused = true) {
  const world = await testWorld(options);
  await importNonExpiring(world, SHOP);
  world.shopify.behaviour.refuseNonExpiringTokens = refused;
  return world;
}

describe("the 403 that names non-expiring tokens", () => {
  test("it needs reauthorization, the message names the command, and nothing is migrated unasked", async () => {
    const world = await imported();
    for (const _ of [1, 2]) {
      await expect(callAdmin()).rejects.toMatchObject({
        code: "reauthorization_required",
        message: expect.stringContaining(`shopify-auth migrate ${SHOP}`),
      });
    }
    await sweepIn(world, DAY);
    expect([world.eventTypes(), world.count("migrate")]).toEqual([[REAUTHORIZE], 0]);
    await migrateToken(SHOP);
    expect([await world.connected(), (await world.item()).grant.deadReason]).toEqual([true, undefined]);
  });

  test.each([UNINSTALL, REDACT].flatMap((topic) => [true, false].map((known) => [topic, known])))(
    "%s waits, and a day of it supersedes the delivery (already known: %s)",
    async (topic, known) => {
      const world = await imported();
      if (known) await callAdmin().catch(() => {});
      expect(await world.shopify.sendWebhook(SHOP, topic)).toBe(200);
      expect((await world.items()).find((item) => item.topic).reason).toBe("non_expiring_token");
      await sweepIn(world, DAY - MINUTE);
      expect(eventsExceptReauthorization(world)).toEqual([]);
      await sweepIn(world, MINUTE);
      await migrateToken(SHOP);
      expect([eventsExceptReauthorization(world), await world.connected()]).toEqual([[`${topic}!`], true]);
    },
  );

  test.each([
    ["a 401", (world) => world.shopify.uninstall(SHOP, { webhook: false })],
    ...["frozen", "locked", "closed"].map((state) => [
      `a ${state} shop`,
      (world) => Object.assign(world.shopify.shop(SHOP), { state }),
    ]),
  ])("%s confirms the delivery that waits", async (_, change) => {
    const world = await imported();
    await world.shopify.sendWebhook(SHOP, REDACT);
    expect(eventsExceptReauthorization(world)).toEqual([]);
    await change(world);
    await world.sweep();
    expect([eventsExceptReauthorization(world), await world.items()]).toEqual([[REDACT], []]);
  });

  test("one stray 401 does not, nor does an outage of less than a day", async () => {
    const world = await imported();
    await world.shopify.sendWebhook(SHOP, REDACT);
    world.faults.add(graphql, { status: 401 }, 1);
    await world.sweep();
    await sweepIn(world, 23 * HOUR);
    world.faults.add(graphql, { status: 503 });
    await sweepIn(world, 2 * HOUR);
    expect(eventsExceptReauthorization(world)).toEqual([]);
  });

  test("once Shopify takes the token again, a redact is superseded", async () => {
    const world = await imported();
    await world.shopify.sendWebhook(SHOP, REDACT);
    world.shopify.behaviour.refuseNonExpiringTokens = false;
    await world.sweep();
    expect(eventsExceptReauthorization(world)).toEqual([`${REDACT}!`]);
  });

  test.each(STAFF_APPS)("the merchant's next launch repairs the shop, on %s", async (_, makeApp) => {
    const world = await imported({ home: makeApp().home });
    await world.shopify.sendWebhook(SHOP, REDACT);
    expect(isPage(await launch(world))).toBe(true);
    await world.sweep();
    await callAdmin();
    expect([eventsExceptReauthorization(world), world.count("migrate")]).toEqual([["app/installed", `${REDACT}!`], 0]);
  });
});

describe("a 401 for a non-expiring token", () => {
  test("one stray 401 ends nothing", async () => {
    const world = await imported({}, false);
    world.faults.add(graphql, { status: 401 }, 1);
    await callAdmin();
    world.faults.add(graphql, { status: 401 }, 1);
    await world.shopify.sendWebhook(SHOP, REDACT);
    expect([eventsExceptReauthorization(world), await world.connected(), (await world.sweep()).due]).toEqual([
      [`${REDACT}!`],
      true,
      0,
    ]);
  });

  test("nor does one that a second request cannot confirm", async () => {
    const world = await imported({}, false);
    for (const status of [401, 503]) world.faults.add(graphql, { status }, 1);
    await expect(callAdmin()).rejects.toMatchObject({ code: "shopify_unavailable" });
    expect([world.events, await world.connected()]).toEqual([[], true]);
  });

  test("a second one ends it, and an uninstall is then confirmed with no further question", async () => {
    const world = await imported({}, false);
    await world.shopify.uninstall(SHOP, { webhook: false });
    await expect(callAdmin()).rejects.toThrow("has to open the app");
    await world.shopify.sendWebhook(SHOP, UNINSTALL);
    expect([world.eventTypes(), world.count("graphql")]).toEqual([[REAUTHORIZE, UNINSTALL], 2]);
  });
});
