import { STAFF } from "shopify-auth-cdk/testing";
import { describe, expect, test } from "vitest";
import { badTokens } from "../../support/bad-tokens";
import {
  bridge,
  LIBRARIES,
  MATRIX_ENTRY,
  shopName,
  staffRequest,
  thrownResponse,
  thrownStatus,
} from "../../support/bridge";
import { importNonExpiring } from "../../support/imported";
import { DAY, HOUR, installedWorld, MINUTE, SHOP, testWorld } from "../../support/world";

const REAUTHORIZE = "x-shopify-api-request-failure-reauthorize-url";

describe.each(LIBRARIES)("authenticate.admin on %s", (_, library) => {
  function counting(options = {}) {
    const afterAuthCalls = [];
    const afterAuth = async (context) => afterAuthCalls.push([context.session.isOnline, await shopName(context)]);
    return { afterAuthCalls, shopify: bridge(library, { hooks: { afterAuth }, ...options }) };
  }

  test.each([false, true])(
    "ten first loads on two instances make one exchange for each token, one afterAuth and one app/installed (online: %s)",
    async (useOnlineTokens) => {
      const world = await testWorld();
      await world.shopify.approve(SHOP);
      const instances = [counting({ useOnlineTokens }), counting({ useOnlineTokens })];
      const load = (n) => instances[n % 2].shopify.authenticate.admin(staffRequest(world)).then(shopName);
      expect(await Promise.all(Array.from({ length: 10 }, (_, n) => load(n)))).toEqual(Array(10).fill("Example"));
      await load(0);
      expect(instances.flatMap(({ afterAuthCalls }) => afterAuthCalls)).toEqual([[useOnlineTokens, "Example"]]);
      expect([world.count("exchange"), world.eventTypes()]).toEqual([useOnlineTokens ? 2 : 1, ["app/installed"]]);
      expect((await world.token({ shop: SHOP })).expiresAt).not.toBeNull();
    },
  );

  test("a warm request costs one read, and its session has no refresh token", async () => {
    const world = await installedWorld();
    const { shopify } = counting();
    await shopify.authenticate.admin(staffRequest(world));
    world.faults.reset();
    const context = await shopify.authenticate.admin(staffRequest(world));
    await shopName(context);
    expect(world.faults.calls().map(({ operation }) => operation)).toEqual(["GetItem", "graphql"]);
    expect(context.sessionToken.sub).toBe(STAFF.owner.id);
    expect(context.session.toObject()).toEqual({
      id: `offline_${SHOP}`,
      shop: SHOP,
      state: "",
      isOnline: false,
      scope: "read_products",
      accessToken: (await world.token({ shop: SHOP })).accessToken,
    });
  });

  test("afterAuth runs for a token from our callback, again after it failed, and not after a refresh", async () => {
    const world = await installedWorld();
    let runs = 0;
    const afterAuth = () => ++runs === 1 && Promise.reject(new Error("The database is down."));
    const { authenticate } = bridge(library, { hooks: { afterAuth } });
    await expect(authenticate.admin(staffRequest(world))).rejects.toThrow("The database is down.");
    await authenticate.admin(staffRequest(world));
    world.advanceClock(HOUR);
    await authenticate.admin(staffRequest(world));
    expect([runs, world.count("refresh")]).toEqual([2, 1]);
  });

  test("an afterAuth that redirects has run, and one that was cut short runs again", async () => {
    const world = await installedWorld();
    const redirect = () => Promise.reject(new Response(null, { status: 302 }));
    const hooks = [() => new Promise(() => {}), redirect];
    const { authenticate } = bridge(library, { hooks: { afterAuth: () => hooks.shift()() } });
    void authenticate.admin(staffRequest(world));
    await expect.poll(() => hooks.length, { timeout: 30_000 }).toBe(1);
    await authenticate.admin(staffRequest(world));
    world.advanceClock(MINUTE);
    expect(await thrownStatus(authenticate.admin(staffRequest(world)))).toBe(302);
    await authenticate.admin(staffRequest(world));
  });

  test("an afterAuth whose query was throttled has failed, and one that asked for billing has run", async () => {
    const world = await installedWorld();
    const throttled = counting();
    world.faults.add({ operation: "graphql" }, { status: 429 }, 1);
    expect(await thrownStatus(throttled.shopify.authenticate.admin(staffRequest(world)))).toBe(429);
    await throttled.shopify.authenticate.admin(staffRequest(world));
    expect(throttled.afterAuthCalls).toEqual([[false, "Example"]]);

    await world.install(SHOP);
    const afterAuth = () => Promise.reject(new Response(null, { status: 401, headers: { [REAUTHORIZE]: "/pay" } }));
    const { authenticate } = bridge(library, { hooks: { afterAuth } });
    const fromExtension = staffRequest(world, { headers: { origin: "https://extensions.shopifycdn.com" } });
    expect((await thrownResponse(authenticate.admin(fromExtension))).headers.get("access-control-allow-origin")).toBe(
      "*",
    );
    await authenticate.admin(staffRequest(world));
  });

  test("an afterAuth that always fails gets two tries, and then keeps no merchant out", async () => {
    const world = await installedWorld();
    let runs = 0;
    const afterAuth = () => Promise.reject(new Error(`The shop's row exists (${++runs}).`));
    const { authenticate } = bridge(library, { hooks: { afterAuth } });
    for (const run of [1, 2]) await expect(authenticate.admin(staffRequest(world))).rejects.toThrow(`exists (${run})`);
    world.advanceClock(MINUTE);
    expect([await shopName(await authenticate.admin(staffRequest(world))), runs]).toEqual(["Example", 2]);
  });

  test("an afterAuth that a reinstall supersedes does not count for the new token", async () => {
    const world = await installedWorld();
    let runs = 0;
    const { authenticate } = bridge(library, { hooks: { afterAuth: () => ++runs === 1 && world.install(SHOP) } });
    for (const _ of [1, 2, 3]) await authenticate.admin(staffRequest(world));
    expect(runs).toBe(2);
  });

  test("a client that outlives its session token does not try to exchange it", async () => {
    const world = await installedWorld();
    const context = await bridge(library).authenticate.admin(staffRequest(world));
    await world.shopify.uninstall(SHOP, { webhook: false });
    world.advanceClock(2 * MINUTE);
    expect([await thrownStatus(shopName(context)), world.count("exchange")]).toEqual([401, 0]);
    expect(world.eventTypes()).toEqual(["app/installed", "app/reauthorization_required"]);
  });

  test("our refusal can be read by an extension, and framed by the shop's admin alone", async () => {
    const world = await testWorld();
    const fromExtension = staffRequest(world, { headers: { origin: "https://extensions.shopifycdn.com" } });
    const { headers } = await thrownResponse(bridge(library).authenticate.admin(fromExtension));
    expect(Object.fromEntries(headers)).toMatchObject({
      [REAUTHORIZE]: expect.stringContaining("/install?shop="),
      "access-control-allow-origin": "*",
      "content-security-policy": expect.stringContaining(`frame-ancestors https://${SHOP} `),
    });
  });

  test("an imported shop gets no afterAuth, and its token is replaced once Shopify refuses it", async () => {
    const world = await testWorld();
    await importNonExpiring(world, SHOP);
    const { shopify, afterAuthCalls } = counting();
    expect([await shopName(await shopify.authenticate.admin(staffRequest(world))), afterAuthCalls]).toEqual([
      "Example",
      [],
    ]);
    world.shopify.behaviour.refuseNonExpiringTokens = true;
    expect(await shopName(await shopify.authenticate.admin(staffRequest(world)))).toBe("Example");
    expect((await world.token({ shop: SHOP })).expiresAt).not.toBeNull();
  });

  test.each([false, true])("in a token's last minutes there is no exchange (online: %s)", async (useOnlineTokens) => {
    const world = await installedWorld();
    const { authenticate } = bridge(library, { useOnlineTokens, future: { expiringOfflineAccessTokens: true } });
    await authenticate.admin(staffRequest(world));
    world.faults.reset();
    world.advanceClock((useOnlineTokens ? DAY : HOUR) - 3 * MINUTE);
    expect(await shopName(await authenticate.admin(staffRequest(world)))).toBe("Example");
    expect([world.count("exchange"), world.count("refresh")]).toEqual([0, 1]);
  });

  test.each([false, true])(
    "a reinstall that we never heard of heals within the request (online: %s)",
    async (useOnlineTokens) => {
      const world = await installedWorld();
      const { authenticate } = bridge(library, { useOnlineTokens });
      await authenticate.admin(staffRequest(world));
      await world.shopify.uninstall(SHOP, { webhook: false });
      await world.shopify.approve(SHOP);
      expect(await shopName(await authenticate.admin(staffRequest(world)))).toBe("Example");
      expect([await world.connected(), world.eventTypes()]).toEqual([true, ["app/installed", "app/installed"]]);
    },
  );

  test("with useOnlineTokens each user has their own token and details", async () => {
    const world = await installedWorld({ scopes: ["read_products", "read_orders"] });
    const shopify = bridge(library, { useOnlineTokens: true });
    const { session, admin } = await shopify.authenticate.admin(staffRequest(world, { staff: "catalog" }));
    expect(session).toMatchObject({
      id: `${SHOP}_${STAFF.catalog.id}`,
      onlineAccessInfo: {
        associated_user_scope: "read_products",
        associated_user: { id: Number(STAFF.catalog.id), first_name: "Catalog", account_owner: false },
      },
    });
    await expect(admin.graphql("{ orders(first: 1) { nodes { id } } }")).rejects.toThrow("Access denied");
    expect((await shopify.sessionStorage.loadSession(session.id)).accessToken).toBe(session.accessToken);

    // An expired token of a user's is never replaced by the shop's.
    world.advanceClock(DAY);
    expect(await thrownStatus(admin.graphql("{ shop { name } }"))).toBe(401);
  });

  test("a user's session does not load once the shop's token is revoked", async () => {
    const world = await installedWorld();
    const { authenticate, sessionStorage } = bridge(library, { useOnlineTokens: true });
    const { session } = await authenticate.admin(staffRequest(world));
    await world.shopify.uninstall(SHOP, { webhook: false });
    world.advanceClock(HOUR);
    expect([await world.connected(), await sessionStorage.loadSession(session.id)]).toEqual([false, undefined]);
  });

  test("both client secrets work during a rotation", async () => {
    const world = await installedWorld();
    const [previous] = world.shopify.app.secrets;
    world.shopify.app.secrets.push("shpss_new");
    world.setSecret({ current: "shpss_new", previous });
    world.advanceClock(5 * MINUTE);
    const { authenticate } = bridge(library);
    const under = (secret) =>
      authenticate.admin(
        staffRequest(world, { headers: { authorization: `Bearer ${world.shopify.sessionToken(SHOP, { secret })}` } }),
      );
    for (const secret of [previous, "shpss_new"]) expect(await shopName(await under(secret))).toBe("Example");
    world.setSecret("shpss_new");
    world.advanceClock(5 * MINUTE);
    expect(await thrownStatus(under(previous))).toBe(401);
  });

  test("a token that is not a staff member's gets the library's 401 or its bounce, and touches nothing", async () => {
    const world = await installedWorld();
    const { authenticate } = bridge(library);
    for (const [kind, token] of Object.entries({ ...badTokens(world), buyer: world.shopify.customerToken(SHOP) })) {
      const fetched = await thrownResponse(
        authenticate.admin(staffRequest(world, { headers: { authorization: `Bearer ${token}` } })),
      );
      const url = world.shopify.launchUrl(SHOP, { inFrame: true, params: { id_token: token } });
      const loaded = await thrownResponse(authenticate.admin(new Request(url)));
      expect([
        kind,
        fetched.headers.get("x-shopify-retry-invalid-session-request"),
        loaded.headers.get("location"),
      ]).toEqual([kind, "1", expect.stringMatching(/^\/auth\/session-token\?/)]);
    }
    expect(world.faults.calls()).toEqual([]);
  });

  test("the bounce page is served for the app's own URLs only, and a preflight costs nothing", async () => {
    const world = await testWorld();
    const { authenticate } = bridge(library);
    const bounce = (target) =>
      thrownResponse(
        authenticate.admin(
          new Request(`${world.appUrl}/auth/session-token?${new URLSearchParams({ "shopify-reload": target })}`),
        ),
      );
    expect(await (await bounce(`${world.appUrl}/app`)).text()).toContain("app-bridge.js");
    for (const target of ["https://evil.test/", `${world.appUrl}@evil.test/`])
      expect((await bounce(target)).status).toBe(400);
    expect(await thrownStatus(authenticate.admin(staffRequest(world, { method: "OPTIONS" })))).toBe(204);
    expect(world.faults.calls()).toEqual([]);
  });

  test("a signed launch outside the admin leads to the install, or into the admin with its path", async () => {
    const world = await testWorld();
    const { authenticate } = bridge(library);
    const open = (more = "") =>
      thrownResponse(authenticate.admin(new Request(world.shopify.launchUrl(SHOP, { path: "/app/labels" }) + more)));
    expect((await open()).headers.get("location")).toContain(`${world.appUrl}/install?shop=${SHOP}`);
    await world.install(SHOP);
    expect((await open()).headers.get("location")).toBe(`${world.shopify.adminUrl(SHOP)}/app/labels`);
    expect((await open("&x=1")).status).toBe(MATRIX_ENTRY?.reports ? 302 : 401);
  });

  test("a missing scope leads to consent, and an outage is named and causes no exchange", async () => {
    const world = await installedWorld();
    const { authenticate } = bridge(library);
    world.deployScopes("read_products", "read_orders");
    expect((await thrownResponse(authenticate.admin(staffRequest(world)))).headers.get(REAUTHORIZE)).toContain(
      "/install?shop=",
    );

    world.deployScopes("read_products");
    world.advanceClock(HOUR);
    world.faults.reset();
    world.faults.add({ operation: "refresh" }, { status: 429 });
    const response = await thrownResponse(authenticate.admin(staffRequest(world)));
    expect([response.status, (await response.json()).error, world.count("exchange")]).toEqual([
      502,
      "shopify_unavailable",
      0,
    ]);
  });

  test("billing, scopes, redirect and registerWebhooks work on our token", async () => {
    const world = await installedWorld({ optionalScopes: ["read_orders"] });
    const shopify = bridge(library, {
      billing: { pro: { lineItems: [{ amount: 5, currencyCode: "USD", interval: "EVERY_30_DAYS" }] } },
      webhooks: { PRODUCTS_UPDATE: { deliveryMethod: "http", callbackUrl: "/webhooks/products" } },
    });
    const page = { edges: [], pageInfo: { hasNextPage: false } };
    const handles = (...list) => list.map((handle) => ({ handle }));
    for (const [pattern, data] of Object.entries({
      appSubscriptionCreate: { appSubscriptionCreate: { confirmationUrl: "https://billing.test/ok", userErrors: [] } },
      activeSubscriptions: { currentAppInstallation: { activeSubscriptions: [], oneTimePurchases: page } },
      requestedAccessScopes: {
        app: {
          requestedAccessScopes: handles("read_products"),
          optionalAccessScopes: handles("read_orders"),
          installation: { accessScopes: handles("read_products") },
        },
      },
      webhookSubscriptionCreate: { webhookSubscriptionCreate: { userErrors: [] } },
      webhookSubscriptions: { webhookSubscriptions: page },
    })) {
      world.shopify.answerGraphql(pattern, () => data);
    }

    const { billing, scopes, redirect, session } = await shopify.authenticate.admin(staffRequest(world));
    // The token that they were given has expired by the time that they call.
    world.advanceClock(2 * HOUR);
    const required = billing.require({ plans: ["pro"], onFailure: () => billing.request({ plan: "pro" }) });
    expect((await thrownResponse(required)).headers.get(REAUTHORIZE)).toBe("https://billing.test/ok");
    expect((await scopes.query()).granted).toEqual(["read_products"]);
    expect((await thrownResponse(scopes.request(["read_orders"]))).headers.get(REAUTHORIZE)).toContain(
      "optional_scopes=read_orders",
    );
    expect(redirect("/app/next").headers.get("location")).toBe(`${world.appUrl}/app/next`);
    expect(await shopify.registerWebhooks({ session })).toMatchObject({ PRODUCTS_UPDATE: [{ success: true }] });
  });

  test("login and addDocumentResponseHeaders need no secret", async () => {
    const world = await testWorld();
    const { login, addDocumentResponseHeaders } = bridge(library);
    const headers = new Headers();
    addDocumentResponseHeaders(new Request(`${world.appUrl}/?shop=${SHOP}`), headers);
    expect(headers.get("content-security-policy")).toContain(`frame-ancestors https://${SHOP}`);
    expect(
      (await thrownResponse(login(new Request(`${world.appUrl}/auth/login?shop=example`)))).headers.get("location"),
    ).toBe(`https://admin.shopify.com/store/example/oauth/install?client_id=${world.shopify.app.clientId}`);
    expect(world.faults.calls()).toEqual([]);
  });
});
