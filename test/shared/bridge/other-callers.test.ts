import { createHmac } from "node:crypto";
import { SignJWT } from "jose";
import { webHandler } from "shopify-auth-cdk/runtime";
import { describe, expect, test } from "vitest";
import { bridge, LIBRARIES, postRequest, shopName, thrownStatus } from "../../support/bridge";
import { logLines } from "../../support/logs";
import { forgedTimestampQueries } from "../../support/proxy-queries";
import { HOUR, installedWorld, MINUTE, SHOP } from "../../support/world";

const bearing = (world, token) => new Request(world.appUrl, { headers: { authorization: `Bearer ${token}` } });
const proxied = (world, query) => new Request(`${world.appUrl}/proxy?${query}`);

describe.each(LIBRARIES)("on %s", (_, library) => {
  test("a Flow action and a fulfillment service's call get a live client, for the shop that they name", async () => {
    const world = await installedWorld();
    const { shopify } = world;
    const { authenticate } = bridge(library);
    const post = (payload, shop = SHOP, secret = undefined) =>
      postRequest(world, shopify.signedPost(shop, payload, secret));
    const action = shopify.flowAction(SHOP, "greet");
    world.advanceClock(HOUR);
    expect(await shopName(await authenticate.flow(post(action, "other")))).toBe("Example");
    expect(await shopName(await authenticate.fulfillmentService(post({ kind: "FULFILLMENT_REQUEST" })))).toBe(
      "Example",
    );

    expect(await thrownStatus(authenticate.flow(post(action, SHOP, "wrong")))).toBe(401);
    expect(await thrownStatus(authenticate.flow(post({ id: 1 })))).toBe(400);
    expect(await thrownStatus(authenticate.flow(post(shopify.flowAction("stranger", "greet"))))).toBe(400);
    expect(await thrownStatus(authenticate.fulfillmentService(post(action, "other")))).toBe(400);
    expect(await thrownStatus(authenticate.flow(new Request(world.appUrl)))).toBe(405);
  });

  test("the app proxy gets a client, in either sort order and after the router has changed the query", async () => {
    const world = await installedWorld();
    const { appProxy } = bridge(library).authenticate.public;
    const withData = world.shopify.proxyQuery(SHOP, { _data: "routes/proxy" });
    withData.delete("_data");
    const byPairs = new URLSearchParams(world.shopify.proxyQuery(SHOP, { line: "1", line2: "2" }));
    byPairs.delete("signature");
    const message = [...byPairs]
      .map((pair) => pair.join("="))
      .sort()
      .join("");
    byPairs.set("signature", createHmac("sha256", world.shopify.app.secrets[0]).update(message).digest("hex"));

    for (const query of [`${world.shopify.proxyQuery(SHOP)}&index`, withData, byPairs]) {
      expect(await shopName(await appProxy(proxied(world, query)))).toBe("Example");
    }
    const stranger = await appProxy(proxied(world, world.shopify.proxyQuery("stranger")));
    expect([stranger.session, await stranger.liquid("Hello").text()]).toEqual([undefined, "Hello"]);
    expect(await thrownStatus(appProxy(proxied(world, `${world.shopify.proxyQuery(SHOP)}&x=1`)))).toBe(401);
  });

  test("a visitor cannot cut a signed proxy query anew to pass for a customer", async () => {
    const world = await installedWorld();
    const query = world.shopify.proxyQuery(SHOP, { a: "1logged_in_customer_id=5m=" });
    for (const pair of Object.entries({ a: "1", logged_in_customer_id: "5", m: "logged_in_customer_id=" }))
      query.set(...pair);
    expect(await thrownStatus(bridge(library).authenticate.public.appProxy(proxied(world, query)))).toBe(400);
  });

  test("nor to show a later timestamp", async () => {
    const world = await installedWorld();
    const { appProxy } = bridge(library).authenticate.public;
    for (const query of forgedTimestampQueries(world, SHOP))
      expect(await thrownStatus(appProxy(proxied(world, query)))).toBe(401);
  });

  test("the app proxy's answer is not cached, unless the app says so", async () => {
    const world = await installedWorld();
    const { appProxy } = bridge(library).authenticate.public;
    const { liquid } = await appProxy(proxied(world, world.shopify.proxyQuery(SHOP)));
    const answers = [liquid("Hello"), liquid("Hello", { headers: { "Cache-Control": "max-age=60" } })];
    expect(answers.map(({ headers }) => headers.get("cache-control"))).toEqual(["no-store", "max-age=60"]);
    const route = webHandler((request) => appProxy(request).then(() => Response.json({ points: 7 })));
    expect((await route(world.proxyEvent(SHOP, "/"))).headers["cache-control"]).toBe("no-store");
  });

  describe.each([
    ["the app proxy", (world, it) => it.public.appProxy(proxied(world, world.shopify.proxyQuery(SHOP)))],
    [
      "Flow",
      (world, it) => it.flow(postRequest(world, world.shopify.signedPost(SHOP, world.shopify.flowAction(SHOP, "a")))),
    ],
    [
      "a fulfillment service",
      (world, it) => it.fulfillmentService(postRequest(world, world.shopify.signedPost(SHOP, {}))),
    ],
  ])("%s", (_, authenticateIn) => {
    test("it reaches the route while the token cannot be refreshed, and its first Admin call tries again", async () => {
      const world = await installedWorld();
      const { authenticate } = bridge(library);
      for (const fault of [{ status: 503 }, { status: 400, body: '{"error":"invalid_subject_token"}' }]) {
        world.advanceClock(HOUR);
        const recover = world.faults.add({ operation: "refresh" }, fault);
        const context = await authenticateIn(world, authenticate);
        recover();
        world.advanceClock(MINUTE);
        expect(await shopName(context)).toBe("Example");
      }
      // Apps copy the token into requests of their own.
      world.advanceClock(HOUR);
      const { session } = await authenticateIn(world, authenticate);
      expect(world.shopify.accepts(SHOP, session.accessToken)).toBe(true);
    });
  });

  test("the likely causes of a wrong signature are logged, outside Lambda too", async () => {
    const world = await installedWorld();
    const { authenticate, unauthenticated } = bridge(library);
    // The first call warns of an untested version.
    await unauthenticated.admin(SHOP);
    for (const call of [
      () => authenticate.webhook(postRequest(world, world.shopify.webhook(SHOP, "orders/create", { secret: "wrong" }))),
      () => authenticate.public.checkout(bearing(world, world.shopify.customerToken(SHOP, { secret: "wrong" }))),
    ]) {
      const before = logLines().length;
      expect(await thrownStatus(call())).toBe(401);
      expect(logLines().slice(before)).toMatchObject([{ reason: expect.stringContaining("another app's") }]);
    }
  });

  test("public.checkout takes a post-purchase token for an hour, and no token of the app's own", async () => {
    const world = await installedWorld();
    const { checkout } = bridge(library).authenticate.public;
    const request = (options) => bearing(world, world.shopify.customerToken(SHOP, { postPurchase: true, ...options }));
    for (const options of [
      { claims: { iat: undefined } },
      { claims: { changes: [] } },
      { postPurchase: false, claims: { iss: world.shopify.app.clientId } },
    ]) {
      expect(await thrownStatus(checkout(request(options)))).toBe(401);
    }
    const held = request({});
    world.advanceClock(59 * MINUTE);
    expect((await checkout(held)).sessionToken.input_data.shop.domain).toBe(SHOP);
    world.advanceClock(2 * MINUTE);
    expect(await thrownStatus(checkout(held))).toBe(401);
  });

  test.each(["checkout", "customerAccount"])("public.%s takes a buyer's token, and no staff member's", async (kind) => {
    const world = await installedWorld();
    const authenticate = bridge(library).authenticate.public[kind];
    const { sessionToken } = await authenticate(bearing(world, world.shopify.customerToken(SHOP, { customerId: "7" })));
    expect(sessionToken.sub).toBe("gid://shopify/Customer/7");
    expect(await thrownStatus(authenticate(bearing(world, world.shopify.sessionToken(SHOP))))).toBe(401);
    expect(await thrownStatus(authenticate(new Request(world.appUrl, { method: "OPTIONS" })))).toBe(204);
  });

  test("public.checkout alone takes a post-purchase token, and none that the app signed for a changeset", async () => {
    const world = await installedWorld();
    const { authenticate } = bridge(library);
    const input_data = { shop: { id: 1, domain: SHOP }, initialPurchase: { referenceId: "51df3707" } };
    const signed = async (iss, secret = world.shopify.app.secrets[0]) => {
      const jwt = new SignJWT({ iss, sub: "51df3707", input_data })
        .setProtectedHeader({ alg: "HS256" })
        .setIssuedAt(Math.floor(Date.now() / 1000));
      return bearing(world, await jwt.sign(Buffer.from(secret)));
    };
    world.setSecret({ current: "shpss_new", previous: world.shopify.app.secrets[0] });
    world.advanceClock(HOUR);
    const { checkout, customerAccount } = authenticate.public;
    for (const secret of [undefined, "shpss_new"]) {
      expect((await checkout(await signed("shopify", secret))).sessionToken.input_data).toEqual(input_data);
    }
    expect(await thrownStatus(checkout(await signed("shopify", "wrong")))).toBe(401);
    expect(await thrownStatus(checkout(await signed(world.shopify.app.clientId)))).toBe(401);
    for (const other of [customerAccount, authenticate.admin]) {
      expect(await thrownStatus(other(await signed("shopify")))).toBe(401);
    }
  });
});

test.each(LIBRARIES)("on %s, pos takes a staff member's token, and no buyer's", async (name, library) => {
  const world = await installedWorld();
  const { authenticate } = bridge(library);
  const { pos } = name === "Remix" ? authenticate.public : authenticate;
  expect((await pos(bearing(world, world.shopify.sessionToken(SHOP)))).sessionToken.dest).toBe(`https://${SHOP}`);
  expect(await thrownStatus(pos(bearing(world, world.shopify.customerToken(SHOP))))).toBe(401);
});
