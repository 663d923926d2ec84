import { adminFor, appProxy, installedShops, tokenFor } from "shopify-auth-cdk/runtime";
import { describe, expect, test } from "vitest";
import { bridge, LIBRARIES, postRequest, shopName } from "../../support/bridge";
import { importNonExpiring } from "../../support/imported";
import { keyWorld, loseRefreshToken, withoutKey, worldWithAppOnlyToken } from "../../support/key-world";
import { logged, logLines, metricTotal } from "../../support/logs";
import { isPage, launch, STAFF_APPS } from "../../support/staff-apps";
import { AWS_REFUSES, DAY, eventsSinceInstall, HOUR, LOST_REPLY, MINUTE, SHOP, testWorld } from "../../support/world";

const REAUTHORIZE = "app/reauthorization_required";
const asks = (world) => world.count("client_credentials");
const job = async (shop = SHOP) => (await (await adminFor(shop)).graphql("{ shop { name } }")).data.shop.name;

async function listed() {
  const shops = [];
  for await (const { shop } of installedShops()) shops.push(shop);
  return shops;
}

describe("where the guarantee ends, a job goes on with no merchant", () => {
  const CASES = {
    "the reply to a new authorization code is lost": async (world) => {
      world.faults.add({ operation: "code" }, LOST_REPLY, 1);
      const browser = world.browser();
      expect((await browser.request(await world.approved(browser))).status).toBeGreaterThan(499);
      world.advanceClock(HOUR);
    },
    "the sweep has not run until the refresh token expired": (world) => world.advanceClock(91 * DAY),
    "the shop was frozen past its refresh token's life": async (world) => {
      world.shopify.shop(SHOP).state = "frozen";
      world.advanceClock(91 * DAY);
      expect(await world.sweep()).toMatchObject({ unavailable: 1 });
      world.shopify.shop(SHOP).state = "open";
      world.advanceClock(MINUTE);
    },
    "another system has taken the shop's tokens over": loseRefreshToken,
    "the table is restored to an older state": async (world) => {
      const backup = await world.item();
      for (let refreshes = 0; refreshes < 3; refreshes++) {
        world.advanceClock(HOUR);
        await tokenFor(SHOP);
      }
      await world.putItem(backup);
    },
    "the client secret was revoked too early": (world) => {
      world.shopify.app.secrets = ["the-new-secret"];
      world.setSecret("the-new-secret");
      world.advanceClock(HOUR);
    },
  };

  test.each(Object.keys(CASES))("%s", async (name) => {
    const world = await keyWorld();
    await CASES[name](world);
    for (let hours = 0; hours < 2; hours++) {
      expect(await job()).toBe("Example");
      await world.sweep();
      world.advanceClock(HOUR);
    }
    expect([asks(world), eventsSinceInstall(world), await listed()]).toEqual([2, [], [SHOP]]);
    expect((await world.item()).grant.dead).toBe(true);
  });

  test("but not if the first install was lost, since a shop with nothing stored is never connected", async () => {
    const world = await testWorld({ appKey: true });
    world.faults.add({ operation: "code" }, LOST_REPLY, 1);
    const browser = world.browser();
    await browser.request(await world.approved(browser));
    await expect(job()).rejects.toMatchObject({ code: "not_installed" });
    expect([world.shopify.shop(SHOP).install !== undefined, asks(world)]).toEqual([true, 0]);
  });
});

describe("an application-only token", () => {
  test("is not asked for while the shop's own token works", async () => {
    const world = await keyWorld();
    world.advanceClock(HOUR);
    expect([await job(), world.count("refresh"), world.count("Sign")]).toEqual(["Example", 1, 0]);
  });

  test("is asked for once by many callers, stored encrypted beside the old token, and never logged", async () => {
    const world = await keyWorld();
    const { sealed } = (await world.item()).grant;
    loseRefreshToken(world);
    const tokens = await Promise.all(Array.from({ length: 10 }, () => world.token({ shop: SHOP })));
    const [{ accessToken, expiresAt, scopes }] = tokens;
    expect([new Set(tokens.map((one) => one.accessToken)).size, asks(world)]).toEqual([1, 1]);
    expect([world.shopify.accepts(SHOP, accessToken), scopes]).toEqual([true, ["read_products"]]);
    expect(Date.parse(expiresAt) - Date.now()).toBeGreaterThan(58 * MINUTE);
    const item = await world.item();
    expect(item.grant.sealed).toBe(sealed);
    expect(JSON.stringify([item, logged])).not.toContain(accessToken);
  });

  test("is replaced when Shopify rejects it, also in a client that is held", async () => {
    const world = await worldWithAppOnlyToken();
    const admin = await adminFor(SHOP);
    await world.shopify.uninstall(SHOP, { webhook: false });
    await world.shopify.approve(SHOP, ["read_products", "read_orders"]);
    expect((await admin.graphql("{ shop { name } }")).data.shop.name).toBe("Example");
    expect([asks(world), (await tokenFor(SHOP)).scopes]).toEqual([1, ["read_products", "read_orders"]]);
  });

  test("serves its last minutes while KMS is down", async () => {
    const world = await worldWithAppOnlyToken();
    world.faults.add({ service: "kms" }, AWS_REFUSES);
    world.advanceClock(56 * MINUTE);
    expect([await job(), world.count("Sign")]).toEqual(["Example", 1]);
  });

  test("is not handed out if the shop was redacted while Shopify answered", async () => {
    const world = await keyWorld();
    loseRefreshToken(world);
    async function after() {
      world.advanceClock(MINUTE);
      await world.shopify.uninstall(SHOP, { webhook: false });
      await world.shopify.sendWebhook(SHOP, "shop/redact");
    }
    world.faults.add({ operation: "client_credentials" }, { after }, 1);
    await expect(tokenFor(SHOP)).rejects.toMatchObject({ code: "not_installed" });
    expect([eventsSinceInstall(world), await world.items()]).toEqual([["shop/redact"], []]);
  });

  test("takes the place of a non-expiring token that Shopify refuses", async () => {
    const world = await testWorld({ appKey: true });
    await importNonExpiring(world, SHOP);
    world.shopify.behaviour.refuseNonExpiringTokens = true;
    expect([await job(), asks(world), world.events]).toEqual(["Example", 1, []]);
  });

  test("gets the sweep to subscribe a reinstalled shop again, under the legacy install flow", async () => {
    const world = await keyWorld({ legacyInstallFlow: true });
    await world.shopify.uninstall(SHOP, { webhook: false });
    await world.shopify.approve(SHOP);
    await job();
    expect(world.shopify.shop(SHOP).install.subscriptions).toEqual([]);
    await world.sweep();
    expect(world.shopify.shop(SHOP).install.subscriptions.length).toBeGreaterThan(0);
  });

  test("is counted by the sweep, until the shop has a token of its own", async () => {
    const world = await worldWithAppOnlyToken();
    await world.install("other.myshopify.com");
    await world.sweep();
    await world.install(SHOP);
    await world.sweep();
    expect(logLines().flatMap(({ AppKeyShops }) => AppKeyShops ?? [])).toEqual([1, 0]);
  });

  test("is not asked for if the shop's item cannot be decrypted, which is left as it is", async () => {
    const world = loseRefreshToken(await keyWorld());
    await withoutKey(world, () => world.token({ shop: SHOP }));
    const item = await world.item();
    const damaged = { ...item, grant: { ...item.grant, sealed: item.grant.sealed.replace(/^\w+/, "lost") } };
    await world.putItem(damaged);
    await expect(job()).rejects.toMatchObject({ code: "unreadable_item" });
    expect([asks(world), await world.item()]).toEqual([0, damaged]);
  });

  test("is not used once the stack has no key", async () => {
    const world = await worldWithAppOnlyToken();
    await withoutKey(world, async () => {
      await expect(job()).rejects.toMatchObject({ code: "reauthorization_required" });
      expect(await listed()).toEqual([]);
    });
  });
});

describe("a refusal", () => {
  test.each([
    ["when the token is found revoked", async () => loseRefreshToken(await keyWorld())],
    ["of a shop that was on the key", worldWithAppOnlyToken],
  ])("%s goes as with no key, and is not asked again for 15 minutes", async (_, start) => {
    const world = await start();
    world.appKey.unregister();
    world.advanceClock(HOUR);
    for (const wait of [0, 14 * MINUTE, 0]) {
      world.advanceClock(wait);
      await expect(job()).rejects.toMatchObject({
        code: "reauthorization_required",
        message: expect.stringContaining("refused the app key"),
      });
      expect(eventsSinceInstall(world)).toEqual([REAUTHORIZE]);
      await world.sweep();
    }
    expect([asks(world), await listed(), metricTotal("ClientSecretRejected")]).toEqual([1, [], 0]);
    expect(logLines().find(({ outcome }) => outcome === "refused").reason).toContain("Shopify said");

    world.advanceClock(MINUTE);
    await expect(job()).rejects.toMatchObject({ code: "reauthorization_required" });
    await world.sweep();
    expect([asks(world), eventsSinceInstall(world)]).toEqual([2, [REAUTHORIZE]]);

    world.appKey.register();
    world.advanceClock(15 * MINUTE);
    expect(await job()).toBe("Example");
    await world.sweep();
    expect([eventsSinceInstall(world), await listed()]).toEqual([[REAUTHORIZE, "app/installed"], [SHOP]]);
  });
});

describe.each([
  ["KMS", { service: "kms" }, AWS_REFUSES, "aws_unavailable"],
  ["Shopify", { operation: "client_credentials" }, { status: 503 }, "shopify_unavailable"],
])("an outage of %s", (_, call, fault, code) => {
  async function duringOutage() {
    const world = loseRefreshToken(await keyWorld());
    const end = world.faults.add(call, fault);
    await expect(world.token({ shop: SHOP })).rejects.toMatchObject({ code });
    return { world, end };
  }

  test("gives an error that can be retried, and the shop stays listed", async () => {
    const { world, end } = await duringOutage();
    expect(metricTotal("RefreshFailed")).toBe(1);
    expect(await world.sweep()).toMatchObject({ failed: 1, disconnected: 0 });
    const signed = world.count("Sign");
    // The second failure's back-off.
    world.advanceClock(-MINUTE);
    await expect(job()).rejects.toMatchObject({ code });
    expect([world.count("Sign"), eventsSinceInstall(world), await listed()]).toEqual([signed, [], [SHOP]]);
    end();
    world.advanceClock(2 * MINUTE);
    expect([await job(), await world.sweep(), eventsSinceInstall(world)]).toMatchObject(["Example", { due: 0 }, []]);
  });

  test("has the sweep ask again for an idle shop that was on the key", async () => {
    const world = await worldWithAppOnlyToken();
    world.advanceClock(HOUR);
    const end = world.faults.add(call, fault);
    await expect(job()).rejects.toMatchObject({ code });
    end();
    expect([await world.sweep(), await world.sweep()]).toMatchObject([{ renewed: 1 }, { due: 0 }]);
    expect([(await world.item()).grant.renewal, eventsSinceInstall(world)]).toEqual([undefined, []]);
  });

  test.each([
    [true, { renewed: 1 }, []],
    [false, { disconnected: 1 }, [REAUTHORIZE]],
  ])("leaves the question to the sweep (key registered: %s)", async (isRegistered, counts, events) => {
    const { world, end } = await duringOutage();
    end();
    if (!isRegistered) world.appKey.unregister();
    expect([await world.sweep(), eventsSinceInstall(world)]).toMatchObject([{ ...counts, failed: 0 }, events]);
    // The outage's failure is no longer reported.
    expect((await world.item()).grant.renewal).toBeUndefined();
  });
});

test("a caller's own time limit starts no back-off, and counts as no failure", async () => {
  const world = loseRefreshToken(await keyWorld());
  await withoutKey(world, () => world.token({ shop: SHOP }));
  world.faults.add({ operation: "client_credentials" }, { delayMs: 6000 }, 1);
  await expect(adminFor(SHOP, { timeoutMs: 3000 })).rejects.toThrow();
  expect([(await world.item()).grant.renewal, metricTotal("RefreshFailed")]).toEqual([undefined, 0]);
});

test("the sweep asks ever less often for a shop that closed after its token was found revoked", async () => {
  const world = loseRefreshToken(await keyWorld());
  world.faults.add({ operation: "client_credentials" }, { status: 404 });
  expect(await world.token({ shop: SHOP })).toMatchObject({ error: "shop_unavailable" });
  for (let sweeps = 0; sweeps < 16; sweeps++) {
    world.advanceClock(DAY);
    await world.sweep();
  }
  world.advanceClock(HOUR);
  expect([await world.sweep(), eventsSinceInstall(world), metricTotal("RefreshFailed")]).toMatchObject([
    { due: 0 },
    [],
    0,
  ]);
});

describe.each(STAFF_APPS)("a launch of an app on %s", (_, makeApp) => {
  test("gets a token of the shop's own without KMS, and publishes app/installed", async () => {
    const world = await worldWithAppOnlyToken({ home: makeApp().home });
    expect(isPage(await launch(world))).toBe(true);
    const { grant } = await world.item();
    expect([grant.dead, grant.appKey, world.count("Sign")]).toEqual([undefined, undefined, 0]);
    expect([eventsSinceInstall(world), await world.connected()]).toEqual([["app/installed"], true]);
  });

  test("that finds the token revoked and cannot replace it leaves the shop to the key", async () => {
    const world = loseRefreshToken(await keyWorld({ home: makeApp().home }));
    world.faults.add({ operation: "exchange" }, { status: 503 });
    expect(isPage(await launch(world))).toBe(false);
    await world.sweep();
    expect([eventsSinceInstall(world), asks(world), await job()]).toEqual([[], 1, "Example"]);
  });
});

describe("the app proxy", () => {
  const home = appProxy(async ({ admin }, { queryStringParameters }) => {
    if (queryStringParameters.api) await admin.graphql("{ shop { name } }");
    return { statusCode: 200 };
  });
  const status = async (world, params = {}) =>
    (await fetch(`${world.url}/proxy?${world.shopify.proxyQuery(SHOP, params)}`)).status;

  test("goes on through the key, and a handler that makes no Admin call does not wait for KMS", async () => {
    const world = loseRefreshToken(await keyWorld({ home }));
    expect([await status(world, { api: "1" }), await status(world, { api: "1" }), asks(world)]).toEqual([200, 200, 1]);
    world.advanceClock(HOUR);
    expect([await status(world), asks(world)]).toEqual([200, 1]);
  });

  test("does not run the handler for a shop that refuses the key", async () => {
    const world = await keyWorld({ home });
    await world.shopify.uninstall(SHOP, { webhook: false });
    await withoutKey(world, () => job().catch(() => {}));
    expect([await status(world), asks(world)]).toEqual([401, 1]);
  });
});

describe.each(LIBRARIES)("the bridge to %s", (_, library) => {
  test("keeps a job's client working when the shop's own token is lost", async () => {
    const world = await keyWorld();
    const context = await bridge(library).unauthenticated.admin(SHOP);
    loseRefreshToken(world);
    expect([await shopName(context), asks(world), eventsSinceInstall(world)]).toEqual(["Example", 1, []]);
  });

  test("gives a webhook's route a session while KMS is down, whose client works once it is back", async () => {
    const world = loseRefreshToken(await keyWorld());
    const end = world.faults.add({ service: "kms" }, AWS_REFUSES);
    const request = postRequest(world, world.shopify.webhook(SHOP, "orders/create"));
    const context = await bridge(library).authenticate.webhook(request);
    end();
    world.advanceClock(MINUTE);
    expect([await shopName(context), world.count("graphql")]).toEqual(["Example", 1]);
  });
});
