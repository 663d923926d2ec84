import { createHmac } from "node:crypto";
import { authenticated } from "shopify-auth-cdk/runtime";
import { expect, test } from "vitest";
import { HOUR, MINUTE, SHOP, testWorld } from "../../support/world";

async function signedIn(options = {}) {
  const world = await testWorld({ embedded: false, ...options });
  const browser = world.browser();
  await browser.approve(world.shopify.launchUrl(SHOP));
  const api = (query = "", init = {}) =>
    browser.request(`${world.appUrl}/api/shop${query}`, { ...init, headers: { accept: "*/*", ...init.headers } });
  return { world, browser, api, install: `${world.appUrl}/install?shop=${SHOP}` };
}

test("the cookie signs the merchant in for an hour, and the page cannot be framed", async () => {
  const { world, api } = await signedIn();
  world.advanceClock(HOUR - MINUTE);
  const page = await api();
  expect(JSON.parse(page.body).name).toBe("Example");
  expect(page.headers.get("content-security-policy")).toBe("frame-ancestors 'none';");
  world.advanceClock(MINUTE);
  expect((await api()).status).toBe(401);
});

test("a signed launch is not a login", async () => {
  const { world, install } = await signedIn();
  const page = await world.browser().request(world.shopify.launchUrl(SHOP));
  expect([page.location, page.body]).toEqual([install, ""]);
  expect(
    (await fetch(`${world.url}/api/shop?${world.shopify.signQuery({ shop: SHOP })}`, { redirect: "manual" })).status,
  ).not.toBe(200);
});

test("an old launch URL reloads for a signed-in merchant only, and a forged one for nobody", async () => {
  const { world, browser } = await signedIn();
  const launch = world.shopify.launchUrl(SHOP);
  world.advanceClock(10 * MINUTE);
  expect((await browser.request(launch)).status).toBe(200);
  expect((await world.browser().request(launch)).status).toBe(401);
  expect((await browser.request(`${launch}&x=1`)).status).toBe(401);
});

test("a cookie that was changed, or signed with the client secret itself, is refused", async () => {
  const { world, browser, api } = await signedIn();
  const [[key, cookie]] = browser.cookies;
  const [claims, signature] = cookie.split(".");
  const longer = Buffer.from(
    JSON.stringify({ ...JSON.parse(Buffer.from(claims, "base64url").toString()), expiresAt: 9e12 }),
  ).toString("base64url");
  const direct = createHmac("sha256", world.shopify.app.secrets[0]).update(claims).digest("base64url");
  for (const forged of [`${longer}.${signature}`, `${claims}.${direct}`, claims, `${cookie}.x`, ""]) {
    browser.cookies.set(key, forged);
    expect((await api()).status).toBe(401);
  }
});

test("the cookie outlives a change of client secret, while the old one is accepted", async () => {
  const { world, api } = await signedIn();
  world.setSecret({ current: "shpss_new", previous: world.shopify.app.secrets[0] });
  world.advanceClock(5 * MINUTE);
  expect((await api()).status).toBe(200);
  world.setSecret("shpss_new");
  world.advanceClock(5 * MINUTE);
  expect((await api()).status).toBe(401);
});

test("the cookie is for one shop", async () => {
  const { world, browser, api } = await signedIn();
  await world.install("other");
  expect((await api("?shop=other.myshopify.com")).status).toBe(401);
  expect((await browser.request(world.shopify.launchUrl("other"))).location).toContain("/install?shop=other.");
});

test("the cookie outlives a re-consent, but not the install", async () => {
  const { world, api } = await signedIn();
  await world.install(SHOP);
  expect((await api()).status).toBe(200);
  await world.shopify.uninstall(SHOP);
  expect((await api()).status).toBe(401);
  await world.install(SHOP);
  expect((await api()).status).toBe(401);
});

test.each(["offline", "online"])(
  "a revoked token sends the merchant through the install, which repairs it (%s)",
  async (accessMode) => {
    const { world, browser, install } = await signedIn({ accessMode });
    await world.shopify.uninstall(SHOP, { webhook: false });
    expect((await browser.request(`${world.appUrl}/`)).location).toBe(install);
    expect((await browser.approve(install)).body).toContain("<h1>Example</h1>");
  },
);

test("a new required scope, or a change to online mode, sends the merchant through the install", async () => {
  const { world, browser, install } = await signedIn();
  for (const change of [
    () => world.deployScopes("read_products", "read_orders"),
    () => Object.assign(process.env, { SHOPIFY_ACCESS_MODE: "online" }),
  ]) {
    change();
    expect((await browser.request(`${world.appUrl}/`)).location).toBe(install);
    expect((await browser.approve(install)).status).toBe(200);
  }
});

test("an unsafe method must come from the app's own origin", async () => {
  const { world, api } = await signedIn({ home: authenticated(() => ({ statusCode: 204 })) });
  const post = async (headers) => (await api("", { method: "POST", headers })).status;
  expect(await post({ origin: world.appUrl })).toBe(204);
  expect(await post({ origin: "null", "sec-fetch-site": "same-origin" })).toBe(204);
  for (const headers of [
    {},
    { origin: "https://evil.test" },
    { origin: "null" },
    { origin: "null", "sec-fetch-site": "same-site" },
    { origin: "https://evil.test", "sec-fetch-site": "same-origin" },
  ]) {
    expect(await post(headers)).toBe(403);
  }
});
