import { generateKeyPairSync } from "node:crypto";
import { adminFor, adminWith, authenticated, tokenFor } from "shopify-auth-cdk/runtime";
import { describe, expect, test } from "vitest";
import { importNonExpiring } from "../../support/imported";
import { logLines } from "../../support/logs";
import { DAY, HOUR, installedWorld, LOST_REPLY, SHOP, shopifySays, testWorld } from "../../support/world";

const NAME = "{ shop { name } }";
const CREATE = 'mutation { productCreate(product: { title: "New" }) { product { id } } }';
const graphql = { operation: "graphql" };
const rest = { operation: "rest" };

async function withAdmin() {
  const world = await installedWorld({ scopes: ["write_products"] });
  return { world, admin: await adminFor(SHOP), products: world.shopify.shop(SHOP).products };
}

async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

describe("its token", () => {
  test("a client that is held for hours reads the table only when it has to", async () => {
    const { world, admin } = await withAdmin();
    for (let hour = 0; hour < 3; hour++) {
      for (const _ of [1, 2, 3]) expect((await admin.graphql(NAME)).data.shop.name).toBe("Example");
      world.advanceClock(HOUR);
    }
    expect([world.count("graphql"), world.count("refresh"), world.count("GetItem")]).toEqual([9, 2, 3]);
  });

  test("after a 401 it refreshes once and repeats the request, a mutation too", async () => {
    const { world, admin, products } = await withAdmin();
    world.faults.add(graphql, { status: 401 }, 1);
    await admin.graphql(CREATE);
    expect([products.length, world.count("refresh")]).toEqual([4, 1]);

    world.faults.add(graphql, { status: 401 });
    await expect(admin.graphql(NAME)).rejects.toMatchObject({ code: "token_rejected" });
    expect([world.count("refresh"), await world.connected()]).toEqual([2, true]);
  });

  test("it goes to the shop's own domain only, whatever a path, Link or redirect says", async () => {
    const { world, admin } = await withAdmin();
    const other = "other.myshopify.com/admin/api/2026-10/products.json";
    for (const path of [
      `https://${other}`,
      `//${other}`,
      `../../../../${other}`,
      `admin/../../${other}`,
      `admin/%2e%2e/%2e%2e/${other}`,
      `admin\\..\\..\\${other}`,
    ]) {
      await expect(admin.rest.get(path)).rejects.toMatchObject({ code: "invalid_request" });
    }
    for (const next of [
      `https://${other}`,
      `${world.shopify.url}/${other}`,
      `https://${SHOP}@${other}`,
      `http://${SHOP}/admin/a.json`,
      "nonsense",
    ]) {
      world.faults.add(rest, { status: 200, body: '{"products":[]}', headers: { link: `<${next}>; rel="next"` } }, 1);
      await expect(collect(admin.rest.paginate("products"))).rejects.toThrow("token was not sent");
    }
    world.faults.add(rest, { status: 302, headers: { location: `${world.shopify.url}/${other}` } }, 1);
    await expect(admin.rest.get("products")).rejects.toThrow("not followed");
    expect(world.faults.calls({ shop: "other.myshopify.com" })).toEqual([]);
  });

  test("tokenFor and adminFor take a shop as it is typed, and say when it is not installed", async () => {
    const { world } = await withAdmin();
    expect(world.shopify.accepts(SHOP, (await tokenFor("Example")).accessToken)).toBe(true);
    await expect(adminFor("stranger")).rejects.toMatchObject({
      code: "not_installed",
      details: { shop: "stranger.myshopify.com" },
    });
    await expect(adminFor("evil.test")).rejects.toMatchObject({ code: "invalid_shop" });
  });
});

describe("retries", () => {
  test("THROTTLED is waited out by the cost figures, in one wait", async () => {
    const { world, admin } = await withAdmin();
    world.shopify.behaviour.graphqlBucket = { size: 102, perSecond: 50 };
    const query = "{ products(first: 100) { nodes { id } } }";
    await admin.graphql(query);
    expect((await admin.graphql(query)).data.products.nodes).toHaveLength(3);
    expect(world.count("graphql")).toBe(3);
  });

  test("429 is waited out by its fractional Retry-After, for a POST too", async () => {
    const { world, admin, products } = await withAdmin();
    world.shopify.behaviour.restBucket = { size: 1, perSecond: 0.6 };
    await admin.rest.get("shop");
    expect((await admin.rest.post("products", { data: { product: { title: "New" } } })).status).toBe(201);
    expect([world.count("rest"), products.length]).toEqual([3, 4]);
  });

  test("a wait past the caller's deadline, or Lambda's, is not begun", async () => {
    const { world, admin } = await withAdmin();
    world.faults.add(rest, { status: 429, headers: { "retry-after": "12.5" } });
    await expect(admin.rest.get("shop", { timeoutMs: 5000 })).rejects.toMatchObject({
      code: "throttled",
      details: { retryAfterMs: 12_500 },
    });
    const handler = authenticated(async (session) => ({ statusCode: (await session.admin.rest.get("shop")).status }));
    expect((await handler(world.event(SHOP), { getRemainingTimeInMillis: () => 5000 })).statusCode).toBe(503);
    expect(world.count("rest")).toBe(2);
  });

  test("a query is repeated after a failure, twice at most, and within its deadline", async () => {
    const { world, admin } = await withAdmin();
    world.faults.add(graphql, LOST_REPLY, 2);
    await admin.graphql(NAME);
    world.faults.add(graphql, { status: 503 }, 3);
    await expect(admin.graphql(NAME)).rejects.toMatchObject({ code: "shopify_unavailable" });
    expect(world.count("graphql")).toBe(6);
    world.faults.add(graphql, { delayMs: 60_000 });
    await expect(admin.graphql(NAME, { timeoutMs: 300 })).rejects.toThrow("TimeoutError");
  });

  test.each([LOST_REPLY, { status: 502, applied: true }])(
    "a mutation that may have run is never repeated: %j",
    async (fault) => {
      const { world, admin, products } = await withAdmin();
      world.faults.add({ service: "shopify" }, fault);
      await expect(admin.graphql(`# A comment first\n${CREATE}`)).rejects.toThrow();
      await expect(admin.rest.post("products", { data: { product: { title: "New" } } })).rejects.toThrow();
      expect(products).toHaveLength(5);
    },
  );

  test("a throttled mutation is repeated only if none of it ran", async () => {
    const { world, admin } = await withAdmin();
    const errors = [{ message: "Throttled", extensions: { code: "THROTTLED" } }];
    world.faults.add(graphql, shopifySays(200, { errors }), 1);
    await admin.graphql(CREATE);
    world.faults.add(graphql, shopifySays(200, { errors, data: { a: 1 } }), 1);
    await expect(admin.graphql(CREATE)).rejects.toMatchObject({
      code: "graphql_error",
      details: { body: { data: { a: 1 } } },
    });
    expect(world.count("graphql")).toBe(3);
  });
});

describe("paging and data", () => {
  test.each(["nodes { title }", "edges { node { title } }"])(
    "a connection with %s is paged to its end",
    async (fields) => {
      const { admin } = await withAdmin();
      const query = `query($n: Int!, $after: String) { shop { name } products(first: $n, after: $after) { ${fields} pageInfo { hasNextPage endCursor } } }`;
      expect(await collect(admin.paginate(query, { variables: { n: 2 } }))).toEqual(
        [1, 2, 3].map((n) => ({ title: `Product ${n}` })),
      );
    },
  );

  test.each([
    ["{ products(first: 2) { nodes { id } pageInfo { hasNextPage endCursor } } }", "does not advance"],
    ["{ products(first: 2) { nodes { id } pageInfo { hasNextPage } } }", "To page"],
    ["{ products(first: 2) { nodes { id } } }", "To page"],
  ])("paging %s fails with a hint", async (query, hint) => {
    await expect(collect((await withAdmin()).admin.paginate(query))).rejects.toThrow(hint);
  });

  test("REST pages by Link, keeps every digit of an id, and logs a deprecation once", async () => {
    const { world, admin, products } = await withAdmin();
    expect(await collect(admin.rest.paginate("products", { searchParams: { limit: 1 } }))).toEqual(products);
    expect(world.count("rest")).toBe(3);
    expect((await admin.rest.get("/products.json?limit=2")).data.products).toHaveLength(2);
    await admin.rest.put(`products/${products[0].id}`, { data: { product: { title: "Renamed" } } });
    await admin.rest.delete(`products/${products[1].id}`);
    expect(products.map(({ title }) => title)).toEqual(["Renamed", "Product 3"]);
    expect(logLines().filter(({ message }) => message?.includes("deprecated")).length).toBe(1);
  });

  test("the API version is the app's, unless the call names one", async () => {
    const world = await installedWorld({ apiVersion: "2026-07" });
    const admin = await adminFor(SHOP);
    await admin.graphql(NAME);
    await admin.graphql(NAME, { apiVersion: "unstable" });
    expect(world.faults.calls(graphql).map(({ path }) => path.split("/")[3])).toEqual(["2026-07", "unstable"]);
  });
});

describe("errors say what to do next", () => {
  test("a missing scope is named, in GraphQL and REST", async () => {
    await installedWorld();
    const admin = await adminFor(SHOP);
    await expect(admin.graphql("{ orders(first: 1) { nodes { id } } }")).rejects.toMatchObject({
      code: "missing_scope",
      details: { scopes: ["read_orders"] },
    });
    await expect(admin.rest.post("products")).rejects.toMatchObject({
      code: "missing_scope",
      details: { scopes: ["write_products"] },
    });
  });

  test("each other refusal has its code, and none loses the token", async () => {
    const { world, admin } = await withAdmin();
    await expect(admin.graphql("{ nonsense }")).rejects.toMatchObject({
      code: "graphql_error",
      message: expect.stringContaining("nonsense"),
    });
    await expect(admin.graphql("{ products(first: 5000) { nodes { id } } }")).rejects.toThrow("over the limit");
    await expect(admin.rest.get("products/1")).rejects.toMatchObject({ code: "rest_error", details: { status: 404 } });
    world.faults.add(graphql, { status: 403 }, 1);
    await expect(admin.graphql(NAME)).rejects.toMatchObject({
      code: "forbidden",
      message: expect.stringContaining("IP allowlist"),
    });
    world.faults.add(graphql, shopifySays(200, JSON.stringify({ data: { pad: "x".repeat(33 * 1024 * 1024) } })), 1);
    await expect(admin.graphql(CREATE)).rejects.toThrow("ReplyTooLarge");
    for (const state of ["frozen", "locked", "closed"]) {
      world.shopify.shop(SHOP).state = state;
      await expect(admin.graphql(NAME)).rejects.toMatchObject({
        code: "shop_unavailable",
        message: expect.stringContaining(state),
      });
    }
    expect([world.count("refresh"), await world.connected()]).toEqual([0, true]);
  });

  test.each([
    ["uninstalled", (world) => world.shopify.uninstall(SHOP, { webhook: false })],
    ["refused as non-expiring", (world) => Object.assign(world.shopify.behaviour, { refuseNonExpiringTokens: true })],
  ])("a token with no refresh token that is %s needs reauthorization", async (_, change) => {
    const world = await testWorld();
    await importNonExpiring(world, SHOP);
    await change(world);
    await expect((await adminFor(SHOP)).graphql(NAME)).rejects.toMatchObject({ code: "reauthorization_required" });
    expect(world.eventTypes()).toEqual(["app/reauthorization_required"]);
  });
});

describe("other credentials", () => {
  const awsCalls = (world) => world.faults.calls().filter(({ service }) => service !== "shopify");

  test("a fixed token works with no AWS, also as the old URL", async () => {
    const world = await testWorld();
    const { accessToken } = world.shopify.issueTokens(SHOP, "fixed");
    await adminWith({ shop: SHOP, accessToken: `${accessToken}\n` }).graphql(NAME);
    const admin = adminWith({ url: `https://key:${accessToken}@${SHOP}/admin/api/2026-04/orders.json` });
    expect((await admin.rest.get("shop")).data.shop.name).toBe("Example");
    expect(world.faults.calls(rest)).toMatchObject([{ path: "/admin/api/2026-04/shop.json" }]);

    await world.shopify.uninstall(SHOP, { webhook: false });
    await expect(admin.graphql(NAME)).rejects.toMatchObject({ code: "reauthorization_required" });
    expect(awsCalls(world)).toEqual([]);
  });

  test.each([
    { url: "https://key:shpat_secret@evil.test/admin" },
    { url: "https://key:shpat_secret@" },
    { url: `https://${SHOP}/admin` },
    { shop: SHOP, accessToken: "shpat_secret x" },
    { shop: SHOP, accessToken: undefined },
    { shop: SHOP, clientId: "a", keyId: "b", privateKey: "shpat_secret" },
  ])("%j is refused without being repeated", (credentials) => {
    expect(() => adminWith(credentials)).toThrow(
      expect.objectContaining({ name: "ShopifyAuthError", message: expect.not.stringContaining("shpat_") }),
    );
  });

  test("client credentials are fetched once a day, however many calls run at once", async () => {
    const world = await testWorld();
    const { clientId, secrets } = world.shopify.app;
    const admin = adminWith({ shop: SHOP, clientId, clientSecret: secrets[0] });
    await world.shopify.approve(SHOP);
    await expect(admin.graphql(NAME)).rejects.toMatchObject({ code: "grant_refused" });
    world.shopify.shop(SHOP).ownOrganization = true;
    for (const _ of [1, 2]) {
      await Promise.all([1, 2, 3].map(() => admin.graphql(NAME)));
      world.advanceClock(DAY);
    }
    expect([world.count("client_credentials"), awsCalls(world)]).toEqual([3, []]);
  });

  test.each([
    ["rsa", { modulusLength: 2048 }],
    ["ec", { namedCurve: "P-256" }],
  ])("application-only tokens work with an %s key, with a new assertion each time", async (type, options) => {
    const world = await installedWorld();
    const { publicKey, privateKey } = generateKeyPairSync(type, options);
    const admin = adminWith({
      shop: SHOP,
      clientId: world.shopify.app.clientId,
      keyId: "key-1",
      privateKey: privateKey.export({ type: "pkcs8", format: "pem" }),
    });
    await expect(admin.graphql(NAME)).rejects.toMatchObject({ code: "client_secret_rejected" });
    world.shopify.app.publicKeys.set("key-1", publicKey);
    for (const _ of [1, 2]) {
      expect((await admin.graphql(NAME)).data.shop.name).toBe("Example");
      world.advanceClock(HOUR);
    }
    expect([world.count("client_credentials"), await world.connected()]).toEqual([3, true]);
  });
});
