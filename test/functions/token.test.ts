import { adminFor, migrateToken } from "shopify-auth-cdk/runtime";
import { describe, expect, test } from "vitest";
import { importNonExpiring } from "../support/imported";
import { metricTotal } from "../support/logs";
import { gate } from "../support/wait";
import {
  AWS_REFUSES,
  DAY,
  HOUR,
  installedWorld,
  LOST_REPLY,
  MINUTE,
  SHOP,
  shopifySays,
  testWorld,
} from "../support/world";

const shop = SHOP;
const refresh = { operation: "refresh" };
const refreshTokensSent = (world) => world.faults.calls(refresh).map(({ body }) => JSON.parse(body).refresh_token);

async function expiredWorld() {
  const world = await installedWorld();
  world.advanceClock(HOUR);
  return world;
}

test("a fresh token costs one read and no call to Shopify", async () => {
  const world = await installedWorld();
  const result = await world.token({ shop });
  expect(result).toEqual({
    accessToken: expect.any(String),
    expiresAt: expect.stringMatching(/Z$/),
    scopes: ["read_products"],
  });
  expect(world.faults.calls().map(({ operation }) => operation)).toEqual(["GetItem"]);
  expect(JSON.parse(world.faults.calls()[0].body).ConsistentRead).toBe(true);
});

test("an invalid or unknown shop gets its error code", async () => {
  const world = await testWorld();
  for (const event of [{ shop: "a.example.test" }, { shop: 5 }, {}, null]) {
    expect(await world.token(event)).toEqual({ error: "invalid_shop", message: expect.any(String) });
  }
  expect(await world.token({ shop })).toMatchObject({ error: "not_installed" });
});

describe("refresh", () => {
  test("it starts at five minutes left", async () => {
    const world = await installedWorld();
    world.advanceClock(54 * MINUTE);
    const old = await world.token({ shop });
    expect(world.count("refresh")).toBe(0);
    world.advanceClock(MINUTE);
    expect((await world.token({ shop })).accessToken).not.toBe(old.accessToken);
    expect(metricTotal("Refreshed")).toBe(1);
    expect(await world.sweep()).toMatchObject({ due: 0 });
  });

  test("fifty callers cost one refresh, even when the new token is short-lived", async () => {
    const world = await expiredWorld();
    world.shopify.behaviour.accessTokenSeconds = 120;
    // Nobody gets the lease until all have read the old token, however slow the machine is.
    const lease = gate();
    let reads = 0;
    world.faults.add({ operation: "GetItem" }, { after: () => ++reads === 50 && lease.release() });
    world.faults.add({ operation: "PutItem" }, lease.fault);
    const results = await Promise.all(Array.from({ length: 50 }, () => world.token({ shop })));
    expect(world.count("refresh")).toBe(1);
    expect(results.every(({ accessToken }) => world.shopify.accepts(shop, accessToken))).toBe(true);
  });

  test("while one caller refreshes, the others use the old token", async () => {
    const world = await installedWorld();
    const old = await world.token({ shop });
    world.advanceClock(57 * MINUTE);
    const slow = gate();
    world.faults.add(refresh, slow.fault);
    const winner = world.token({ shop });
    await slow.reached;
    expect(await world.token({ shop })).toEqual(old);
    slow.release();
    expect((await winner).accessToken).not.toBe(old.accessToken);
  });

  test("while the refresh fails, the old token is used until it expires", async () => {
    const world = await installedWorld();
    const old = await world.token({ shop });
    world.advanceClock(57 * MINUTE);
    world.faults.add(refresh, { status: 429 });
    expect([await world.token({ shop }), await world.token({ shop })]).toEqual([old, old]);
    expect(world.count("refresh")).toBe(1);
    world.advanceClock(3 * MINUTE - 3000);
    await expect(world.token({ shop })).rejects.toMatchObject({ code: "shopify_unavailable" });
  });

  test("a rejected token is refreshed, unless someone already did that", async () => {
    const world = await installedWorld();
    const { accessToken: rejectedToken } = await world.token({ shop });
    const refreshed = await world.token({ shop, rejectedToken });
    expect(refreshed.accessToken).not.toBe(rejectedToken);
    expect(await world.token({ shop, rejectedToken })).toEqual(refreshed);
    expect(world.count("refresh")).toBe(1);
  });

  test("a rejected token is not handed back when the refresh fails", async () => {
    const world = await installedWorld();
    const { accessToken: rejectedToken } = await world.token({ shop });
    world.faults.add(refresh, { status: 429 });
    await expect(world.token({ shop, rejectedToken })).rejects.toThrow("HTTP 429");
  });

  test("a refresh token with no expires_in means an hour, and 90 days", async () => {
    const world = await expiredWorld();
    world.faults.add(
      refresh,
      shopifySays(200, { access_token: "shpat_a", refresh_token: "shprt_b", expires_in: null }),
    );
    const { expiresAt, scopes } = await world.token({ shop });
    expect((Date.parse(expiresAt) - Date.now()) / MINUTE).toBeCloseTo(60, 0);
    expect(((await world.item()).grant.refreshExpiresAt - Date.now()) / DAY).toBeCloseTo(90);
    expect(scopes).toEqual(["read_products"]);
  });

  test("a response with no refresh token leaves the old one in force", async () => {
    const world = await expiredWorld();
    world.faults.add(refresh, shopifySays(200, { access_token: "shpat_a" }), 1);
    expect((await world.token({ shop })).accessToken).toBe("shpat_a");
    world.advanceClock(HOUR);
    expect(await world.connected()).toBe(true);
  });

  test("it takes the scopes from the response, unless a webhook has brought newer ones meanwhile", async () => {
    const world = await expiredWorld();
    world.shopify.shop(shop).install.scopes = ["write_products"];
    expect((await world.token({ shop })).scopes).toEqual(["write_products"]);

    world.advanceClock(HOUR);
    const after = async () => {
      world.advanceClock(10);
      await world.shopify.approve(shop, ["write_products", "read_orders"]);
    };
    world.faults.add(refresh, { after });
    expect((await world.token({ shop })).scopes).toEqual(["write_products", "read_orders"]);
  });
});

describe("staying connected", () => {
  test.each([LOST_REPLY, { status: 520, applied: true }])(
    "after %j, the same refresh token is sent again",
    async (fault) => {
      const world = await expiredWorld();
      world.faults.add(refresh, fault, 1);
      expect(await world.connected()).toBe(true);
      const [first, second] = refreshTokensSent(world);
      expect(second).toBe(first);
    },
  );

  test("a refresh that reaches Shopify after the retry that we stored does not disconnect the shop", async () => {
    const world = await expiredWorld();
    world.faults.add(refresh, { late: true }, 1);
    const { accessToken } = await world.token({ shop });
    await world.faults.deliverLate();
    expect(world.shopify.accepts(shop, accessToken)).toBe(false);

    expect(world.shopify.accepts(shop, (await world.token({ shop, rejectedToken: accessToken })).accessToken)).toBe(
      true,
    );
    world.advanceClock(HOUR);
    expect(await world.connected()).toBe(true);
  });

  test.each([1, 2])(
    "nor does it in a dormant shop, whose way back would last only 30 days (%i late)",
    async (times) => {
      const world = await expiredWorld();
      world.faults.add(refresh, { late: true }, times);
      await world.token({ shop }).catch(() => world.sweep());
      await world.faults.deliverLate();
      for (let day = 0; day < 100; day += 10) {
        world.advanceClock(10 * DAY);
        await world.sweep();
      }
      expect(await world.connected()).toBe(true);
    },
  );

  test("a token that could not be stored is not handed out, and the sweep finishes the refresh", async () => {
    const world = await expiredWorld();
    const removeFault = world.faults.add({ operation: "PutItem" }, () =>
      world.count("refresh") > 0 ? AWS_REFUSES : undefined,
    );
    await expect(world.token({ shop })).rejects.toMatchObject({ code: "aws_unavailable" });
    expect(metricTotal("RefreshFailed")).toBe(1);
    removeFault();
    world.advanceClock(15_000);
    expect(await world.sweep()).toMatchObject({ renewed: 1 });
    expect(await world.connected()).toBe(true);
  });

  test.each([
    ["a timeout", { delayMs: 60_000, drop: true }],
    ["a 429", { status: 429 }],
    ["a 500 that mentions invalid_grant", shopifySays(500, { error: "invalid_grant" })],
    ["an HTML page", shopifySays(200, "<html>Hello</html>")],
    ["a bare 401", shopifySays(401, "<html>Unauthorized</html>")],
    ["a 403", shopifySays(403, "<html>Forbidden</html>")],
    ["a 400 invalid_request", shopifySays(400, { error: "invalid_request" })],
    ["invalid_client", shopifySays(401, { error: "invalid_client" })],
  ])("%s discards nothing", async (_, fault) => {
    const world = await expiredWorld();
    const removeFault = world.faults.add(refresh, fault);
    await expect(world.token({ shop })).rejects.toThrow();
    removeFault();
    world.advanceClock(2000);
    expect(await world.connected()).toBe(true);
    expect(world.eventTypes()).toEqual(["app/installed"]);
  });

  test("a caller whose own deadline ends first stores no back-off for the others", async () => {
    const world = await expiredWorld();
    for (const _ of [1, 2, 3]) {
      world.faults.add(refresh, { delayMs: 60_000, drop: true }, 1);
      await expect(adminFor(shop, { timeoutMs: 1500 })).rejects.toMatchObject({ code: "shopify_unavailable" });
    }
    expect([(await world.item()).grant.renewal, metricTotal("RefreshFailed")]).toEqual([
      { at: expect.any(Number), attempts: 1 },
      0,
    ]);
    expect(await world.connected()).toBe(true);
    // One of those requests may yet reach Shopify.
    world.advanceClock(HOUR);
    expect(await world.sweep()).toMatchObject({ renewed: 1 });
  });

  test("a token endpoint that uses up its own seven seconds does cause a back-off", async () => {
    const world = await expiredWorld();
    world.faults.add(refresh, { delayMs: 60_000, drop: true });
    await expect(adminFor(shop, { timeoutMs: 9000 })).rejects.toMatchObject({ code: "shopify_unavailable" });
    expect((await world.item()).grant.renewal.failure.code).toBe("shopify_unavailable");
  });

  test("the back-off starts at one second, doubles, and stops at a minute", async () => {
    const world = await expiredWorld();
    world.faults.add(refresh, { status: 429 });
    for (const [index, seconds] of [1, 2, 4, 8, 16, 32, 60, 60].entries()) {
      const before = Date.now();
      await expect(world.token({ shop })).rejects.toThrow("HTTP 429");
      const { retryAt } = (await world.item()).grant.renewal.failure;
      expect(retryAt - seconds * 1000).toBeGreaterThanOrEqual(before);
      expect(retryAt - seconds * 1000).toBeLessThanOrEqual(Date.now());
      if (seconds > 4) await expect(world.token({ shop })).rejects.toThrow("HTTP 429");
      expect(world.count("refresh")).toBe(index + 1);
      world.advanceClock(seconds * 1000);
    }
  });

  test("an hour with the wrong client secret raises the metric and loses no token", async () => {
    const world = await expiredWorld();
    const [secret] = world.shopify.app.secrets;
    world.setSecret("a typo");
    for (let minutes = 0; minutes < 60; minutes += 10) {
      await expect(world.token({ shop })).rejects.toMatchObject({ code: "client_secret_rejected" });
      world.advanceClock(10 * MINUTE);
    }
    expect(metricTotal("ClientSecretRejected")).toBe(6);
    world.setSecret(secret);
    expect(await world.connected()).toBe(true);
  });

  test.each(["frozen", "locked", "closed"])("a %s shop is unavailable, and comes back", async (state) => {
    const world = await expiredWorld();
    world.shopify.shop(shop).state = state;
    for (const _ of [1, 2]) {
      expect(await world.token({ shop })).toEqual({
        error: "shop_unavailable",
        message: expect.stringContaining(state),
      });
    }
    expect(metricTotal("RefreshFailed")).toBe(0);
    world.shopify.shop(shop).state = "open";
    world.advanceClock(MINUTE);
    expect(await world.connected()).toBe(true);
  });

  test("a refresh that stalls past its lease cannot revive an uninstalled shop", async () => {
    const world = await expiredWorld();
    const stall = gate("after");
    world.faults.add(refresh, stall.fault, 1);
    const slow = world.token({ shop });
    await stall.reached;
    world.advanceClock(15_000);
    expect(await world.shopify.uninstall(shop)).toBe(200);
    stall.release();
    expect(await slow).toMatchObject({ error: "not_installed" });
    expect(await world.items()).toEqual([]);
  });

  test("a refresh that stalls past its lease cannot overwrite the next holder's", async () => {
    const world = await expiredWorld();
    const [first, second] = [gate("after"), gate("after")];
    world.faults.add(refresh, first.fault, 1);
    world.faults.add(refresh, second.fault, 1);
    const stalled = world.token({ shop });
    await first.reached;
    world.advanceClock(15_000);
    const successor = world.token({ shop });
    await second.reached;
    world.faults.add({ operation: "GetItem" }, { after: second.release });
    first.release();
    expect(await stalled).toEqual(await successor);
    expect(await world.connected()).toBe(true);
  });
});

describe("a revoked refresh token", () => {
  test.each([
    shopifySays(401, { error: "invalid_request", error_description: "This request requires an active refresh_token" }),
    shopifySays(401, "<p>Oauth error invalid_request: This request requires an active refresh_token</p>"),
    shopifySays(400, { error: "invalid_grant" }),
    shopifySays(401, { error: "invalid_grant" }),
    shopifySays(400, "<p>Oauth error app_not_installed</p>"),
  ])("$status $body is published once, and stops calls until the merchant returns", async (fault) => {
    const world = await expiredWorld();
    world.faults.add(refresh, fault);
    expect(await world.token({ shop })).toMatchObject({ error: "reauthorization_required" });
    expect(world.eventTypes()).toEqual(["app/installed", "app/reauthorization_required"]);
    world.advanceClock(80 * DAY);
    expect(await world.token({ shop })).toMatchObject({ error: "reauthorization_required" });
    expect(await world.sweep()).toMatchObject({ due: 0 });
    expect(world.count("refresh")).toBe(1);

    expect((await world.fetch(shop, "/api/shop")).status).toBe(200);
    expect(await world.connected()).toBe(true);
    expect(world.events).toHaveLength(3);
  });

  test("its event is published later if the bus is down", async () => {
    const world = await expiredWorld();
    await world.shopify.uninstall(shop, { webhook: false });
    world.faults.add({ service: "events" }, AWS_REFUSES, 1);
    expect(await world.token({ shop })).toMatchObject({ error: "reauthorization_required" });
    await world.sweep();
    expect(world.eventTypes()).toEqual(["app/installed", "app/reauthorization_required"]);
  });

  test("it is not marked as revoked while the previous one has had no answer", async () => {
    const world = await expiredWorld();
    await world.token({ shop });
    world.advanceClock(HOUR);
    world.faults.add(refresh, shopifySays(400, { error: "invalid_grant" }), 1);
    world.faults.add(refresh, { status: 429 }, 1);
    await expect(world.token({ shop })).rejects.toThrow("HTTP 429");
    expect((await world.item()).grant.dead).toBeUndefined();
  });
});

describe("non-expiring tokens", () => {
  async function legacyWorld() {
    const world = await testWorld();
    const [accessToken] = await importNonExpiring(world, shop);
    return { world, accessToken };
  }

  test("one is served as it is until the operator migrates it", async () => {
    const { world, accessToken } = await legacyWorld();
    world.advanceClock(400 * DAY);
    await world.sweep();
    expect(await world.token({ shop })).toEqual({ accessToken, expiresAt: null, scopes: ["read_products"] });

    const migrated = await migrateToken(shop);
    expect(migrated.expiresAt).not.toBeNull();
    expect(await migrateToken(shop)).toEqual(migrated);
    world.advanceClock(HOUR);
    expect(await world.connected()).toBe(true);
    expect(world.count("migrate")).toBe(1);
  });

  test("one that Shopify rejects again needs reauthorization, and can still be migrated", async () => {
    const { world, accessToken } = await legacyWorld();
    expect(await world.token({ shop, rejectedToken: accessToken })).toMatchObject({ accessToken });
    world.shopify.behaviour.refuseNonExpiringTokens = true;
    expect(await world.token({ shop, rejectedToken: accessToken })).toMatchObject({
      error: "reauthorization_required",
    });
    await migrateToken(shop);
    expect(await world.connected()).toBe(true);
  });

  test("after a lost reply, the retired token is not served and the next caller finishes", async () => {
    const { world } = await legacyWorld();
    world.faults.add({ operation: "migrate" }, LOST_REPLY, 1);
    await expect(migrateToken(shop)).rejects.toMatchObject({ code: "shopify_unavailable" });
    world.advanceClock(2000);
    world.faults.add({ operation: "migrate" }, shopifySays(400, { error: "invalid_client" }), 1);
    await expect(world.token({ shop })).rejects.toMatchObject({ code: "client_secret_rejected" });
    world.advanceClock(2000);
    expect(await world.connected()).toBe(true);
  });

  test("after a failed write, the sweep finishes", async () => {
    const { world } = await legacyWorld();
    const removeFault = world.faults.add({ operation: "PutItem" }, () =>
      world.count("migrate") > 0 ? AWS_REFUSES : undefined,
    );
    await expect(migrateToken(shop)).rejects.toMatchObject({ code: "aws_unavailable" });
    removeFault();
    world.advanceClock(MINUTE);
    expect(await world.sweep()).toMatchObject({ renewed: 1 });
    expect(await world.connected()).toBe(true);
  });

  test.each(["invalid_subject_token", "invalid_request"])(
    "a migration refused with %s leaves the token as it was",
    async (error) => {
      const { world, accessToken } = await legacyWorld();
      world.faults.add({ operation: "migrate" }, shopifySays(400, { error }));
      await expect(migrateToken(shop)).rejects.toThrow("refused");
      expect(await world.token({ shop })).toMatchObject({ accessToken });

      world.shopify.behaviour.refuseNonExpiringTokens = true;
      await world.token({ shop, rejectedToken: accessToken });
      await expect(migrateToken(shop)).rejects.toThrow("refused");
      expect(await world.token({ shop })).toMatchObject({ error: "reauthorization_required" });
    },
  );

  test("a migration for a shop that has uninstalled marks its token as revoked, and is not tried again", async () => {
    const { world } = await legacyWorld();
    world.faults.add({ operation: "migrate" }, shopifySays(400, { error: "app_not_installed" }));
    await expect(migrateToken(shop)).rejects.toMatchObject({ code: "reauthorization_required" });
    expect(await world.sweep()).toMatchObject({ due: 0 });
    expect([world.count("migrate"), world.eventTypes()]).toEqual([1, ["app/reauthorization_required"]]);
  });

  test("a sweep that waited for a refused migration does not mark the token as revoked", async () => {
    const { world, accessToken } = await legacyWorld();
    const refusal = gate();
    world.faults.add(
      { operation: "migrate" },
      { ...refusal.fault, ...shopifySays(400, { error: "invalid_subject_token" }) },
    );
    const migration = migrateToken(shop).catch(() => {});
    await refusal.reached;
    world.faults.add({ operation: "GetItem" }, { after: refusal.release });
    await Promise.all([world.sweep(), migration]);
    expect(await world.token({ shop })).toMatchObject({ accessToken });
  });
});
