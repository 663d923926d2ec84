import { authenticated } from "shopify-auth-cdk/runtime";
import { describe, expect, test } from "vitest";
import { installedWorld, MINUTE, SHOP, testWorld } from "../../support/world";

const REAUTHORIZE = "x-shopify-api-request-failure-reauthorize-url";
const LINK = { path: "/labels/12", params: { tab: "print & ship", "ids[]": ["41", "42"] } };
const RETURN_PATH = "/labels/12?tab=print+%26+ship&ids%5B%5D=41&ids%5B%5D=42";

const home = authenticated(async ({ requireScopes }, { rawPath, rawQueryString }) => {
  if (process.env.SHOPIFY_OPTIONAL_SCOPES) await requireScopes(["read_orders"]);
  return { body: `${rawPath}?${rawQueryString}` };
});
const topLink = ({ body }) => body.match(/href="([^"]+)" target="_top"/)[1].replaceAll("&amp;", "&");
const installUrl = (world, return_to) => `${world.appUrl}/install?${new URLSearchParams({ shop: SHOP, return_to })}`;

describe("an embedded app", () => {
  test.each([installedWorld, testWorld])(
    "a link from outside opens the admin at its return path (%#)",
    async (start) => {
      const world = await start({ home });
      const page = await world.browser().approve(world.shopify.launchUrl(SHOP, LINK));
      expect(page.url).toBe(world.shopify.adminUrl(SHOP) + RETURN_PATH);
    },
  );

  test("the return path outlives both consents of online mode, from a frame whose own parameters are dropped", async () => {
    const world = await testWorld({ home, accessMode: "online" });
    const leaving = await world.browser().request(world.shopify.launchUrl(SHOP, { ...LINK, inFrame: true }));
    expect((await world.browser().approve(topLink(leaving))).url).toBe(world.shopify.adminUrl(SHOP) + RETURN_PATH);
  });

  test.each([false, true])(
    "a consent for optional scopes ends at the page that asked (legacy: %s)",
    async (legacyInstallFlow) => {
      const world = await installedWorld({ home, legacyInstallFlow, optionalScopes: ["read_orders"] });
      const open = () => world.browser().request(world.shopify.launchUrl(SHOP, { ...LINK, inFrame: true }));
      expect((await world.browser().approve(topLink(await open()))).url).toBe(
        world.shopify.adminUrl(SHOP) + RETURN_PATH,
      );
      expect((await open()).body).toMatch(/^\/labels\/12\?/);
      expect(world.eventTypes().filter((type) => type === "app/installed")).toHaveLength(1);
    },
  );

  test("if Shopify passes over the optional scopes, its own page for them comes next, and no loop", async () => {
    const world = await installedWorld({ home, optionalScopes: ["read_orders"] });
    const browser = world.browser();
    const { location } = await browser.request(`${installUrl(world, "/labels")}&optional_scopes=read_orders`);
    const page = await browser.open(location.replace("%2Cread_orders", ""));
    expect(page.url).toMatch(/\/admin\/oauth\/install\?.*optional_scopes=read_orders$/);
  });

  test("a fetch's return path is the page that made it, if the browser says which", async () => {
    const world = await installedWorld({ home, optionalScopes: ["read_orders"] });
    const placeFor = async (headers) =>
      new URL((await world.fetch(SHOP, "/api/orders", { headers })).headers.get(REAUTHORIZE)).searchParams.get(
        "return_to",
      );
    expect(await placeFor({ referer: `${world.appUrl}/labels?tab=1&id_token=a` })).toBe("/labels?tab=1");
    expect([await placeFor({}), await placeFor({ referer: `${world.appUrl}0/labels` })]).toEqual([null, null]);
  });

  test("under a path prefix, the home's own parameters are a return path too", async () => {
    const appUrl = "https://apps.example.test/shopify";
    const world = await installedWorld({ home, appUrl, optionalScopes: ["read_orders"] });
    const { headers } = await world.fetch(SHOP, "/api/orders", { headers: { referer: `${appUrl}?tab=1` } });
    expect(new URL(headers.get(REAUTHORIZE)).searchParams.get("return_to")).toBe("/?tab=1");
  });

  test.each([
    [{}, "no-referrer"],
    [{ optionalScopes: ["read_orders"] }, "same-origin"],
    [{ embedded: false }, "same-origin"],
  ])("a page tells the app its URL only if a consent can interrupt it: %j", async (options, policy) => {
    const world = await installedWorld(options);
    expect((await world.fetch(SHOP, "/")).headers.get("referrer-policy")).toBe(policy);
  });

  test("/install keeps the return path when it has to leave the frame", async () => {
    const world = await testWorld({ home });
    const page = await world.browser().request(`${installUrl(world, "/labels")}&embedded=1`);
    expect(topLink(page)).toBe(installUrl(world, "/labels"));
  });
});

describe("a standalone app", () => {
  const standalone = { home, embedded: false };

  test.each([
    ["a first install", testWorld, {}],
    ["a sign-in", installedWorld, {}],
    ["a sign-in in online mode", installedWorld, { accessMode: "online" }],
    ["a sign-in under a path prefix", installedWorld, { appUrl: "https://apps.example.test/shopify" }],
    ["a consent for optional scopes", testWorld, { optionalScopes: ["read_orders"] }],
    ["the same under the legacy flow", testWorld, { optionalScopes: ["read_orders"], legacyInstallFlow: true }],
  ])("%s ends at the link's path, with both ids", async (_, start, options) => {
    const world = await start({ ...standalone, ...options });
    const browser = world.browser();
    let page = await browser.approve(world.shopify.launchUrl(SHOP, LINK));
    if (options.optionalScopes) page = await browser.approve(page.url);
    expect([page.url, page.body]).toEqual([
      `${world.appUrl}${RETURN_PATH}&shop=${SHOP}`,
      `${RETURN_PATH}&shop=${SHOP}`,
    ]);
  });

  test("a return path is inside the app, holds none of Shopify's parameters, and has at most 2,048 characters", async () => {
    const world = await installedWorld({ ...standalone, appUrl: "https://apps.example.test/shopify" });
    const shopifys = "shop=other&host=a&embedded=1&id_token=a&hmac=a&code=a&state=a&timestamp=1&shopify-reload=a";
    const longest = `/${"a".repeat(2047)}`;
    const cases = [
      [`/a?${shopifys}&%73hop=other&b=1`, "/a?b=1&"],
      ["/a?locale=fr", "/a?locale=fr&"],
      ["/../../admin", "/admin?"],
      ["/a/%2e%2e/%2E./b#c", "/b?"],
      ["/é\r\nb", "/%C3%A9b?"],
      [longest, `${longest}?`],
      ...[
        `${longest}a`,
        "https://other.test/",
        "//other.test",
        "/\\other.test",
        "/.//other.test",
        "@other.test",
        ".other.test",
        "/..%2f..%2Fa",
        "/install?a=1",
        "/callback",
        "",
      ].map((text) => [text, "/?"]),
    ];
    for (const [text, landing] of cases) {
      const page = await world.browser().open(installUrl(world, text));
      expect([text, page.url]).toEqual([text, `${world.appUrl}${landing}shop=${SHOP}`]);
    }
  });

  test("two tabs each end at their own return path, and a restarted install at the home", async () => {
    const world = await installedWorld(standalone);
    const browser = world.browser();
    const tabs = [];
    for (const returnPath of ["/a", "/b", "/c"])
      tabs.push((await browser.request(installUrl(world, returnPath))).location);
    expect((await browser.open(tabs[0])).body).toBe(`/a?shop=${SHOP}`);
    expect((await browser.open(tabs[1])).body).toBe(`/b?shop=${SHOP}`);
    world.advanceClock(16 * MINUTE);
    expect((await browser.open(tabs[2])).body).toBe(`/?shop=${SHOP}`);
  });
});
