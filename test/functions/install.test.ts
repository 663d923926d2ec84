import { expect, test } from "vitest";
import { logLines } from "../support/logs";
import { AWS_REFUSES, MINUTE, SHOP, testWorld } from "../support/world";

const install = (world, query, init = {}) => world.browser().request(`${world.appUrl}/install?${query}`, init);
const asProgram = { headers: { accept: "application/json" } };

test("it stores a nonce, sets its cookie and redirects to consent", async () => {
  const world = await testWorld({ scopes: ["read_products", "write_orders"] });
  const page = await install(world, `shop=${SHOP}`);

  const consent = new URL(page.location);
  expect(page.status).toBe(302);
  expect(consent.pathname).toBe(`/${SHOP}/admin/oauth/authorize`);
  expect(Object.fromEntries(consent.searchParams)).toEqual({
    client_id: world.shopify.app.clientId,
    scope: "read_products,write_orders",
    redirect_uri: `${world.appUrl}/callback`,
    state: expect.stringMatching(/^[0-9a-f]{48}$/),
  });
  expect(page.headers.get("set-cookie")).toMatch(/^__Host-.+; Max-Age=900; Path=\/; HttpOnly; Secure; SameSite=Lax$/);
  expect(page.headers.get("cache-control")).toBe("no-store");
  expect(page.headers.get("referrer-policy")).toBe("no-referrer");
  const [nonce] = await world.nonces();
  expect(nonce.ttl - Date.now() / 1000).toBeCloseTo(900, -2);
  expect(JSON.stringify(nonce)).not.toContain(SHOP);
  expect(logLines()).toMatchObject([{ shop: SHOP, outcome: "sent_to_consent", requestId: expect.any(String) }]);
});

test.each(["Brand", " brand.myshopify.com/ ", "https://brand.myshopify.com/admin", "admin.shopify.com/store/brand"])(
  "a shop typed as %j is brand.myshopify.com",
  async (typed) => {
    const page = await install(await testWorld(), new URLSearchParams({ shop: typed }));
    expect(new URL(page.location).pathname).toBe("/brand.myshopify.com/admin/oauth/authorize");
  },
);

test("a malformed shop gets 400 that names the myshopify.com form, and nothing is stored or called", async () => {
  const world = await testWorld();
  const shops = [
    "",
    "www.brand.test",
    "brand.myshopify.com.example.test",
    "brand.myshopify.com#x",
    "a@brand.myshopify.com",
    "brand.myshopify.com:8443",
    "brand.myshopify.com/@x",
    "-a",
    "a_b",
    "a\nb",
    "<script>",
  ];
  for (const shop of shops) {
    const page = await install(world, new URLSearchParams({ shop }));
    expect([shop, page.status]).toEqual([shop, 400]);
    expect(page.body).toContain("myshopify.com name");
    expect(page.body).not.toContain("<script>");
  }
  expect(world.faults.calls()).toEqual([]);
});

test.each([`shop=${SHOP}&shop=other`, `shop=${SHOP}&state=a&state=b`])("%s is refused as repeated", async (query) => {
  const page = await install(await testWorld(), query, asProgram);
  expect([page.status, JSON.parse(page.body)]).toEqual([
    400,
    { error: "invalid_request", message: expect.stringContaining("repeated") },
  ]);
});

test("a signature that is present must be right and fresh", async () => {
  const world = await testWorld();
  const signed = world.shopify.signQuery({ shop: SHOP });
  const errorOf = async (query) => JSON.parse((await install(world, query, asProgram)).body).error;

  expect(await errorOf(world.shopify.signQuery({ shop: SHOP }, "another secret"))).toBe("invalid_signature");
  expect(await errorOf(`shop=${SHOP}&hmac=`)).toBe("invalid_signature");
  expect(await world.nonces()).toEqual([]);
  expect((await install(world, signed)).status).toBe(302);
  world.advanceClock(2 * MINUTE);
  expect(await errorOf(signed)).toBe("stale_signature");
});

test("a browser keeps only its newest ten nonce cookies", async () => {
  const world = await testWorld();
  const browser = world.browser();
  const states = [];
  for (let tab = 0; tab < 13; tab++) {
    world.advanceClock(5);
    const { location } = await browser.request(`${world.appUrl}/install?shop=${SHOP}`);
    states.push(new URL(location).searchParams.get("state").slice(0, 16));
  }
  expect([...browser.cookies.keys()].map((key) => key.slice(-16))).toEqual(states.slice(3));
});

test("it asks only for optional scopes that the app has declared", async () => {
  const world = await testWorld({ optionalScopes: ["read_orders"], legacyInstallFlow: true });
  const { location } = await install(world, `shop=${SHOP}&optional_scopes=read_orders`);
  expect(new URL(location).searchParams.get("scope")).toBe("read_products,read_orders");
  expect((await install(world, `shop=${SHOP}&optional_scopes=write_customers`)).status).toBe(400);
});

test("opened inside the admin's frame, it sends the top window to itself", async () => {
  const page = await install(await testWorld(), `shop=${SHOP}&embedded=1`);
  expect(page.body).toMatch(/href="[^"]+\/install\?shop=example.myshopify.com" target="_top"/);
  expect(page.headers.get("content-security-policy")).toContain(`https://${SHOP}`);
});

test("when DynamoDB fails, the merchant gets 503 and a way to try again", async () => {
  const world = await testWorld();
  world.faults.add({ service: "dynamodb" }, AWS_REFUSES);
  const page = await install(world, `shop=${SHOP}`);
  expect(page.status).toBe(503);
  expect(page.body).toContain(`href="${world.appUrl}/install?shop=${SHOP}"`);
});
