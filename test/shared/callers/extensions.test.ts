import {
  authenticated,
  authenticatedRequest,
  customerExtension,
  customerExtensionRequest,
} from "shopify-auth-cdk/runtime";
import { STAFF } from "shopify-auth-cdk/testing";
import { describe, expect, test } from "vitest";
import { bothForms } from "../../support/both-forms";
import { installedWorld, MINUTE, SHOP, testWorld } from "../../support/world";

const ORIGIN = "https://extensions.shopifycdn.com";
const RETRY = "x-shopify-retry-invalid-session-request";
const REAUTHORIZE = "x-shopify-api-request-failure-reauthorize-url";
const READABLE = { "access-control-allow-origin": "*", "access-control-expose-headers": `${RETRY}, ${REAUTHORIZE}` };

const cors = ({ headers }) => Object.fromEntries([...headers].filter(([name]) => name.startsWith("access-control-")));
const call = (world, token, origin = ORIGIN) =>
  fetch(`${world.url}/`, { headers: { origin, ...(token && { authorization: `Bearer ${token}` }) } });

const staffApps = bothForms(authenticated, authenticatedRequest, ({ shop, user }) => ({ shop, user }));
const buyerApps = bothForms(customerExtension, customerExtensionRequest, async ({ shop, customerId, admin }) => ({
  shop,
  customerId,
  name: (await admin.graphql("{ shop { name } }")).data.shop.name,
}));

test.each([...staffApps, ...buyerApps])("%s answers a preflight with no call to AWS", async (_, home) => {
  const world = await testWorld({ home });
  const asks = {
    "access-control-request-method": "PUT",
    "access-control-request-headers": "Authorization,x-trace, a b",
  };
  const response = await fetch(`${world.url}/api/notes`, { method: "OPTIONS", headers: { origin: ORIGIN, ...asks } });
  expect([response.status, cors(response)]).toEqual([
    204,
    {
      ...READABLE,
      "access-control-allow-headers": "authorization, content-type, x-trace",
      "access-control-allow-methods": expect.stringContaining("PUT"),
      "access-control-max-age": "7200",
    },
  ]);
  const bare = await fetch(`${world.url}/api/notes`, { method: "OPTIONS", headers: { origin: ORIGIN } });
  expect([bare.status, bare.headers.get("access-control-allow-headers")]).toEqual([204, "authorization, content-type"]);
  expect(world.faults.calls()).toEqual([]);
});

describe.each(staffApps)("an admin or POS extension, under %s", (_, home) => {
  test.each([true, false])("it can read answers, from each of its origins (embedded: %s)", async (embedded) => {
    const world = await installedWorld({ home, embedded });
    for (const origin of [ORIGIN, "https://cdn.shopify.com", "null"]) {
      const response = await world.send(world.extensionEvent(SHOP, "/", { staff: "catalog", headers: { origin } }));
      expect([await response.json(), cors(response)]).toEqual([
        { shop: SHOP, user: { id: STAFF.catalog.id } },
        READABLE,
      ]);
    }
    expect(cors(await world.fetch(SHOP, "/"))).toEqual({});
  });

  test("it can read refusals, and what to do about them", async () => {
    const world = await installedWorld({ home });
    for (const token of [undefined, "a.b.c", world.shopify.customerToken(SHOP, { customerId: "7" })]) {
      const response = await call(world, token);
      expect([response.status, response.headers.get(RETRY), cors(response)]).toEqual([401, "1", READABLE]);
    }
    world.deployScopes("read_products", "read_orders");
    const response = await world.send(world.extensionEvent(SHOP));
    expect([response.headers.get(REAUTHORIZE), cors(response)]).toEqual([
      expect.stringContaining("/install?"),
      READABLE,
    ]);
  });

  test("a standalone app's cookie is of no use from another origin, except to follow a link", async () => {
    const world = await installedWorld({ home, embedded: false });
    for (const origin of [ORIGIN, "null", "http://localhost:1"]) {
      for (const method of ["GET", "POST"]) {
        const response = await world.fetch(SHOP, "/notes", { method, headers: { origin } });
        expect([response.status, cors(response)]).toEqual([403, {}]);
      }
      const withToken = await world.fetch(SHOP, "/notes", { headers: { origin, authorization: "Bearer a.b.c" } });
      expect(withToken.status).toBe(401);
    }
    const link = world.event(SHOP, "/", { headers: { "sec-fetch-site": "same-site", "sec-fetch-dest": "document" } });
    delete link.headers.origin;
    const script = { ...link, headers: { ...link.headers, "sec-fetch-dest": "script" } };
    expect([(await home(link)).statusCode, (await home(script)).statusCode]).toEqual([200, 403]);
  });
});

test("the app's own exposed headers stand beside ours", async () => {
  const world = await installedWorld();
  const handler = authenticated(() => ({ headers: { "Access-Control-Expose-Headers": "link" } }));
  const { headers } = await handler(world.extensionEvent(SHOP));
  expect(headers["access-control-expose-headers"]).toBe(`${RETRY}, ${REAUTHORIZE}, link`);
});

describe.each(buyerApps)("a checkout or customer account extension, under %s", (_, home) => {
  test("it gives the shop, the customer's digits or none for a guest, and an Admin client, in one read", async () => {
    const world = await installedWorld({ home });
    const response = await world.send(world.customerEvent(SHOP, "/points", { customerId: "9007199254740993" }));
    expect(await response.json()).toEqual({ shop: SHOP, customerId: "9007199254740993", name: "Example" });
    expect([cors(response), response.headers.get("cache-control")]).toEqual([READABLE, "no-store"]);
    expect(world.faults.calls().map(({ operation }) => operation)).toEqual(["GetItem", "graphql"]);
    expect(await (await world.send(world.customerEvent(SHOP))).json()).toEqual({ shop: SHOP, name: "Example" });
  });

  test("each shape of Shopify's token passes, for its five minutes and under the previous secret", async () => {
    const world = await installedWorld({ home });
    const shapes = [{}, { dest: `https://${SHOP}` }, { iss: `https://${SHOP}/checkouts` }, { aud: undefined }];
    world.setSecret({ current: "shpss_new", previous: world.shopify.app.secrets[0] });
    world.advanceClock(5 * MINUTE);
    const tokens = shapes.map((claims) => world.shopify.customerToken(SHOP, { claims }));
    world.advanceClock(4 * MINUTE);
    for (const token of tokens) expect((await call(world, token)).status).toBe(200);
    world.advanceClock(2 * MINUTE);
    expect((await call(world, tokens[0])).status).toBe(401);
  });

  test("any other token is refused readably, before the shop is read", async () => {
    const world = await installedWorld({ home });
    const token = (claims) => world.shopify.customerToken(SHOP, { customerId: "7", claims });
    const bad = {
      none: undefined,
      staff: world.shopify.sessionToken(SHOP),
      "staff with no user": world.shopify.sessionToken(SHOP, { claims: { sub: undefined } }),
      "a user id": token({ sub: STAFF.owner.id }),
      "another kind of id": token({ sub: "gid://shopify/StaffMember/7" }),
      "more after the id": token({ sub: "gid://shopify/Customer/7/8" }),
      "wrong secret": world.shopify.customerToken(SHOP, { secret: "wrong" }),
      "another app": token({ aud: "another-app" }),
      "no expiry": token({ exp: undefined }),
      "two shops": token({ iss: "https://other.myshopify.com/checkouts" }),
      "not a shop": token({ dest: `${SHOP}.example.test` }),
    };
    for (const [kind, jwt] of Object.entries(bad)) {
      const response = await call(world, jwt);
      const { error } = await response.json();
      expect([kind, response.status, error, cors(response)]).toEqual([kind, 401, "invalid_session_token", READABLE]);
    }
    expect(world.faults.calls()).toEqual([]);
  });

  test("a buyer of a shop without the app is not sent to the install", async () => {
    const world = await testWorld({ home });
    const response = await world.send(world.customerEvent(SHOP));
    expect([(await response.json()).error, response.headers.get(REAUTHORIZE)]).toEqual(["not_installed", null]);
    expect(world.count("exchange")).toBe(0);
  });
});
