import { describe, expect, test } from "vitest";
import { gate } from "../support/wait";
import { AWS_REFUSES, HOUR, installedWorld, LOST_REPLY, MINUTE, SHOP, shopifySays, testWorld } from "../support/world";

const isConsent = (url) => url?.includes("/admin/oauth/authorize");

async function atCallback(options = {}) {
  const world = await testWorld(options);
  const browser = world.browser();
  const url = await world.approved(browser);
  world.faults.reset();
  return { world, browser, url };
}

describe("an ordinary install", () => {
  test.each([false, true])(
    "it stores an encrypted, expiring token in four DynamoDB calls (legacy: %s)",
    async (legacyInstallFlow) => {
      const { world, browser, url } = await atCallback({ legacyInstallFlow });
      const page = await browser.request(url);

      expect(world.faults.calls({ service: "dynamodb" })).toHaveLength(4);
      expect([page.status, page.location]).toEqual([302, world.shopify.adminUrl(SHOP)]);
      expect(JSON.parse(world.faults.calls({ operation: "code" })[0].body).expiring).toBe(1);
      expect(await world.connected()).toBe(true);
      expect(JSON.stringify(await world.items())).not.toMatch(/shp(at|rt)_/);
      expect([...browser.cookies.keys()]).toEqual([]);
      expect(world.eventTypes()).toEqual(["app/installed"]);
    },
  );

  test("a standalone app lands on its own page, with two cookies set in two lines", async () => {
    const { world, browser, url } = await atCallback({ embedded: false });
    const page = await browser.request(url);
    expect(page.headers.getSetCookie()).toHaveLength(2);
    expect(page.location).toBe(`${world.appUrl}/?shop=${SHOP}`);
    expect((await browser.open(page.location)).body).toContain("<h1>Example</h1>");
  });

  test("online mode gets the offline token first, and then the user's", async () => {
    const { world, browser, url } = await atCallback({ embedded: false, accessMode: "online" });
    const second = await browser.request(url);
    expect(new URL(second.location).searchParams.get("grant_options[]")).toBe("per-user");
    expect(await world.connected()).toBe(true);

    expect((await browser.open(second.location)).body).toContain("signed in as <b>Shop</b>");
    const user = await world.item(SHOP, "user#90215429001");
    expect(user.ttl).toBe(Math.ceil(user.expiresAt / 1000));
    expect(JSON.stringify(user)).not.toMatch(/shpua_|example\.test/);
    expect(world.eventTypes()).toEqual(["app/installed"]);
  });

  test("under a path prefix, every URL and cookie keeps it", async () => {
    const { browser, url } = await atCallback({ embedded: false, appUrl: "https://apps.example.test/shopify/" });
    expect(url).toMatch(/^https:\/\/apps\.example\.test\/shopify\/callback\?/);
    const page = await browser.request(url);
    expect(page.headers.getSetCookie()).toEqual(Array(2).fill(expect.stringMatching(/^__Secure-.*Path=\/shopify;/)));
    expect((await browser.open(page.location)).body).toContain("https://apps.example.test/shopify/api/shop");
  });

  test("no host parameter sends the browser anywhere but the shop's admin", async () => {
    const world = await testWorld();
    const hosts = [
      "evil.test",
      "admin.shopify.com.evil.test/store/a",
      "admin.shopify.com/store/a/../..@evil.test",
      "evil.test/admin.shopify.com/store/a",
      "other.myshopify.com/admin",
      `${SHOP}/admin`,
    ];
    for (const host of [...hosts.map(btoa), "%%%", undefined]) {
      const browser = world.browser();
      const page = await browser.request(world.signAgain(await world.approved(browser), { host }));
      expect(page.location).toBe(`${world.shopify.url}/${SHOP}/admin/apps/${world.shopify.app.clientId}`);
    }
  });
});

describe("tying the callback to the browser", () => {
  test("five minutes on the consent page is fine", async () => {
    const { world, browser, url } = await atCallback();
    world.advanceClock(5 * MINUTE);
    expect((await browser.request(world.signAgain(url))).location).toBe(world.shopify.adminUrl(SHOP));
  });

  test("two tabs both finish, the older one first", async () => {
    const { world, browser, url } = await atCallback();
    const newer = await world.approved(browser);
    for (const tab of [url, newer]) expect((await browser.request(tab)).location).toBe(world.shopify.adminUrl(SHOP));
    expect(world.eventTypes()).toEqual(["app/installed"]);
  });

  test("arriving twice at once, it exchanges the code once and neither request ends on an error", async () => {
    const { world, browser, url } = await atCallback();
    const pages = await Promise.all([browser.open(url), browser.open(url)]);
    const exchanged = world.faults.calls({ operation: "code" }).map(({ body }) => JSON.parse(body).code);
    expect(exchanged.filter((code) => url.includes(code))).toHaveLength(1);
    expect(pages.map(({ status }) => status)).toEqual([200, 200]);
    expect(await world.connected()).toBe(true);
  });

  test("a link scanner with no cookies uses up nothing, and the merchant still installs", async () => {
    const { world, browser, url } = await atCallback();
    expect(isConsent((await world.browser().request(url)).location)).toBe(true);
    expect(world.count("code")).toBe(0);
    expect((await browser.request(url)).location).toBe(world.shopify.adminUrl(SHOP));
  });

  test("someone who saw the URL cannot make up the cookie", async () => {
    const { world, browser, url } = await atCallback({ embedded: false });
    const name = browser.cookieHeader(url).split("=")[0];
    const cookie = `${name}=${new URL(url).searchParams.get("state")}`;
    expect(isConsent((await world.browser().request(url, { headers: { cookie } })).location)).toBe(true);
    expect(world.count("code")).toBe(0);
  });

  test.each([
    ["missing", () => ({ state: undefined })],
    ["unknown", () => ({ state: "a".repeat(48) })],
    ["not a nonce", () => ({ state: "x; y\r\n" })],
    ["expired", (world) => world.advanceClock(16 * MINUTE)],
  ])("a nonce that is %s restarts the install", async (_, spoil) => {
    const { world, browser, url } = await atCallback();
    const { location } = await browser.request(world.signAgain(url, spoil(world)));
    expect(new URL(location).searchParams.get("state")).toMatch(/^[0-9a-f]{48}$/);
    expect(world.count("code")).toBe(0);
    await browser.open(location);
    expect(await world.connected()).toBe(true);
  });

  test("a nonce works once, even for a browser that kept its cookie", async () => {
    const { world, browser, url } = await atCallback();
    const cookie = browser.cookieHeader(url);
    await browser.request(url);
    expect(isConsent((await browser.request(url, { headers: { cookie } })).location)).toBe(true);
    expect(world.count("code")).toBe(1);
  });

  test("a merchant who typed one name ends up installed under the one that Shopify gives", async () => {
    const world = await testWorld();
    const browser = world.browser();
    const url = await world.approved(browser, "brand", (consent) => consent.replace("/brand.", "/x7k2-ab."));
    expect((await browser.request(url)).location).toContain("/x7k2-ab.myshopify.com/admin/oauth/authorize");
    await browser.open(url);
    expect((await world.items()).map(({ shop }) => shop)).toEqual(["x7k2-ab.myshopify.com"]);
  });

  test("a browser that keeps no cookies gets one retry, and then a page that says so", async () => {
    const world = await testWorld();
    const browser = Object.assign(world.browser(), { keepsCookies: false });
    const page = await browser.approve(`${world.appUrl}/install?shop=${SHOP}`);
    expect([page.status, (await world.nonces()).length]).toEqual([400, 2]);
    expect(page.body).toContain("Allow cookies");
    expect(world.count("code")).toBe(0);
  });
});

describe("signatures", () => {
  test.each(["decoded", "encoded"])(
    "unknown parameters with awkward values pass in the %s form",
    async (signingForm) => {
      const { world, browser, url } = await atCallback();
      world.shopify.behaviour.signingForm = signingForm;
      const extra = { protocol: "https://", note: "a b=c%d&e+f~é", "ids[]": ["2", "1"] };
      expect((await browser.request(world.signAgain(url, extra))).location).toBe(world.shopify.adminUrl(SHOP));
    },
  );

  test("the previous secret is accepted, and the current one is what Shopify is sent", async () => {
    const { world, browser, url } = await atCallback();
    const [previous] = world.shopify.app.secrets;
    world.shopify.app.secrets.push("shpss_new");
    world.setSecret({ current: "shpss_new", previous });
    expect((await browser.request(url)).status).toBe(302);
    expect(JSON.parse(world.faults.calls({ operation: "code" })[0].body).client_secret).toBe("shpss_new");
  });

  test("a bad callback gets its status and cause, stores nothing and calls nobody", async () => {
    const { world, browser, url } = await atCallback();
    const seconds = Math.floor(Date.now() / 1000);
    const cases = [
      [world.signAgain(url, {}, "wrong"), 401, "does not match"],
      [url.replace(/&hmac=\w+/, ""), 401, "is missing"],
      [`${url}&added=1`, 401, "does not match"],
      [world.signAgain(url, { timestamp: String(seconds - 100) }), 401, "expired"],
      [world.signAgain(url, { timestamp: String(seconds + 100) }), 401, "expired"],
      [world.signAgain(url, { timestamp: "soon" }), 401, "expired"],
      [`${url}&shop=${SHOP}`, 400, "repeated"],
      [`${url}&state=a`, 400, "repeated"],
      [world.signAgain(url, { shop: `${SHOP}.evil.test` }), 400, "not valid"],
      [world.signAgain(url, { shop: "example" }), 400, "not valid"],
      [world.signAgain(url, { code: undefined }), 400, "code parameter is missing"],
      [world.signAgain(url, { code: undefined, error: "access_denied" }), 403, "not approved"],
    ];
    for (const [bad, status, cause] of cases) {
      const page = await browser.request(bad);
      expect([cause, page.status]).toEqual([cause, status]);
      expect(page.body).toContain(cause);
    }
    expect(world.faults.calls().filter(({ service }) => service !== "secretsmanager")).toEqual([]);
  });

  test("until the client secret is set nothing verifies, and the page says so", async () => {
    const { world, browser, url } = await atCallback();
    const [secret] = world.shopify.app.secrets;
    world.aws.secrets.delete(world.env.SHOPIFY_AUTH_CLIENT_SECRET_ID);
    const page = await browser.request(world.signAgain(url, {}, ""));
    expect(page.status).toBe(503);
    expect(page.body).toContain("shopify-auth secret set");

    world.setSecret(`${secret}\r\n`);
    expect((await browser.request(url)).status).toBe(302);
  });
});

describe("scopes", () => {
  test("write_orders stands for read_orders", async () => {
    const world = await installedWorld({ scopes: ["read_orders", "write_orders"] });
    expect((await world.token({ shop: SHOP })).scopes).toEqual(["write_orders"]);
  });

  test("a token that lacks a scope is stored, and a page names the scope", async () => {
    const world = await testWorld({ scopes: ["read_products", "write_orders"] });
    const browser = world.browser();
    const page = await browser.open(await world.approved(browser, SHOP, (url) => url.replace("%2Cwrite_orders", "")));
    expect(page.status).toBe(403);
    expect(page.body).toContain("not granted: write_orders.");
    expect((await world.token({ shop: SHOP })).scopes).toEqual(["read_products"]);
  });
});

describe("faults", () => {
  test.each([
    ["is down", shopifySays(503, "<html>Down</html>")],
    ["hangs up", { drop: true }],
    ["is slow", { delayMs: 60_000 }],
    ["sends a page", shopifySays(200, "<html>Hello</html>")],
    ["sends no token", shopifySays(200, { scope: "read_products" })],
    ["sends no scopes", shopifySays(200, { access_token: "shpat_x" })],
    ["sends a token that cannot be a header", shopifySays(200, { access_token: "a\nb", scope: "read_products" })],
    ["sends too much", shopifySays(200, { access_token: "shpat_x", scope: "read_products", pad: "x".repeat(70_000) })],
    ["redirects", { status: 307, headers: { location: "/other.myshopify.com/admin/oauth/access_token" } }],
    ["refuses the code", shopifySays(400, "Oauth error invalid_request: already used")],
  ])("when Shopify %s, the merchant can try again and the old token stays", async (_, fault) => {
    const world = await installedWorld();
    const before = await world.token({ shop: SHOP });
    world.faults.add({ operation: "code" }, fault);
    const page = await world.browser().open(`${world.appUrl}/install?shop=${SHOP}`);

    expect(page.status).toBe(502);
    expect(page.body).toContain(`href="${world.appUrl}/install?shop=${SHOP}"`);
    expect(world.count("code")).toBe(1);
    expect(await world.token({ shop: SHOP })).toEqual(before);
    expect((await world.item()).lease).toBeUndefined();
  });

  test("a failed first install leaves no item", async () => {
    const { world, browser, url } = await atCallback();
    world.faults.add({ operation: "code" }, { status: 500 });
    await browser.request(url);
    expect(await world.items()).toEqual([]);
  });

  test("a lost reply to any write does not fail the install", async () => {
    const { world, browser, url } = await atCallback();
    const seen = new Set();
    world.faults.add({ service: "dynamodb" }, ({ body }) =>
      seen.has(body) ? undefined : seen.add(body) && LOST_REPLY,
    );
    expect((await browser.request(url)).location).toBe(world.shopify.adminUrl(SHOP));
    expect(seen.size).toBe(4);
    expect(world.eventTypes()).toEqual(["app/installed"]);
  });

  test.each([AWS_REFUSES, { ...AWS_REFUSES, applied: true }])(
    "a failed write of the new token is repeated (%#)",
    async (fault) => {
      const { world, browser, url } = await atCallback();
      world.faults.add({ operation: "PutItem" }, ({ body }) => (body.includes("sealed") ? fault : undefined), 1);
      expect((await browser.request(url)).location).toBe(world.shopify.adminUrl(SHOP));
      expect(await world.connected()).toBe(true);
    },
  );

  test("a callback that stalls past its lease cannot overwrite a newer token", async () => {
    const { world, browser, url } = await atCallback();
    const stall = gate("after");
    world.faults.add({ operation: "code" }, stall.fault, 1);
    const slow = browser.request(url);
    await stall.reached;
    world.advanceClock(15_000);
    await world.install(SHOP);
    stall.release();

    expect((await slow).status).toBe(503);
    world.advanceClock(HOUR);
    expect(await world.connected()).toBe(true);
  });

  test("the sweep finds out when a lost reply has retired the old token", async () => {
    const world = await installedWorld();
    world.faults.add({ operation: "code" }, LOST_REPLY, 1);
    await world.browser().open(`${world.appUrl}/install?shop=${SHOP}`);
    expect(await world.sweep()).toMatchObject({ disconnected: 1 });
    expect(world.eventTypes()).toEqual(["app/installed", "app/reauthorization_required"]);
  });
});

describe("app/installed", () => {
  test.each([0, 2 * HOUR])("it is not published for a re-consent, %i ms on", async (ms) => {
    const world = await installedWorld();
    world.advanceClock(ms);
    await world.install(SHOP);
    expect(world.eventTypes()).toEqual(["app/installed"]);
  });

  test.each([0, 2 * HOUR])(
    "it is published for a reinstall whose uninstall we never heard of, %i ms on",
    async (ms) => {
      const world = await installedWorld();
      await world.shopify.uninstall(SHOP, { webhook: false });
      world.advanceClock(ms);
      await world.install(SHOP);
      await world.sweep();
      expect(world.eventTypes()).toEqual(["app/installed", "app/installed"]);
      expect(await world.connected()).toBe(true);
    },
  );

  test.each([
    ["the Admin API is down", { graphql: 503 }, 1],
    ["the Admin API forbids the call", { graphql: 403 }, 1],
    ["Shopify will not say whether the old token works", { graphql: 503, refresh: 503 }, 2],
  ])("a re-consent goes through when %s", async (_, statuses, events) => {
    const world = await installedWorld();
    for (const [operation, status] of Object.entries(statuses)) world.faults.add({ operation }, { status });
    await world.install(SHOP);
    expect(world.events).toHaveLength(events);
  });

  test("with the bus down the merchant gets in, and the sweep publishes it once", async () => {
    const { world, browser, url } = await atCallback();
    const removeFault = world.faults.add({ service: "events" }, AWS_REFUSES);
    expect((await browser.request(url)).location).toBe(world.shopify.adminUrl(SHOP));
    expect(await world.sweep()).toMatchObject({ failed: 1 });
    removeFault();
    await world.sweep();
    expect(await world.sweep()).toMatchObject({ due: 0 });
    expect(world.events).toMatchObject([
      { source: "shopify-auth", "detail-type": "app/installed", detail: { shop: SHOP } },
    ]);
    expect(new Set(world.faults.calls({ service: "events" }).map(({ body }) => body)).size).toBe(1);
  });
});

describe("subscriptions under the legacy install flow", () => {
  const legacy = { legacyInstallFlow: true, webhookTopics: ["products/update"] };
  const topics = (world) =>
    world.shopify
      .shop(SHOP)
      .install.subscriptions.map(({ topic }) => topic)
      .sort();
  const ALL = ["APP_SCOPES_UPDATE", "APP_UNINSTALLED", "PRODUCTS_UPDATE"];

  test("each new token adds the ones that are missing", async () => {
    const world = await installedWorld(legacy);
    const { subscriptions } = world.shopify.shop(SHOP).install;
    expect(topics(world)).toEqual(ALL);
    expect(subscriptions.pop().uri).toBe(`${world.appUrl}/webhooks`);
    await world.install(SHOP);
    expect(topics(world)).toEqual(ALL);
    expect(world.faults.calls({ operation: "graphql" }).filter(({ body }) => body.includes("mutation"))).toHaveLength(
      1,
    );
  });

  test("with a CDN they go to the API's own URL, and one at either URL is not made again", async () => {
    const world = await installedWorld(legacy);
    const { subscriptions } = world.shopify.shop(SHOP).install;
    const [atApi, atCdn] = ["https://api.example.test/webhooks", `${world.appUrl}/webhooks`];
    subscriptions[1].uri = atApi;
    subscriptions.pop();
    process.env.SHOPIFY_AUTH_API_URL = "https://api.example.test";
    await world.install(SHOP);
    expect(subscriptions.map(({ uri }) => uri)).toEqual([atCdn, atApi, atApi]);
    expect(topics(world)).toEqual(ALL);
  });

  test("a failure does not fail the install, and the sweep makes up for it", async () => {
    const world = await testWorld(legacy);
    const removeFault = world.faults.add({ operation: "graphql" }, { status: 500 });
    await world.install(SHOP);
    expect(topics(world)).toEqual([]);
    removeFault();
    await world.sweep();
    expect(topics(world)).toEqual(ALL);
    expect(await world.sweep()).toMatchObject({ due: 0 });
  });

  test("a topic that Shopify keeps refusing holds up no other, and is tried ever less often", async () => {
    const world = await installedWorld({ ...legacy, webhookTopics: ["orders/create", "products/update"] });
    expect(topics(world)).toEqual(ALL);
    const due = [];
    for (let sweep = 0; sweep < 4; sweep++) due.push((await world.sweep()).due);
    expect(due).toEqual([1, 1, 1, 0]);
  });

  test("a topic that a deployment adds reaches the shop after its next refresh", async () => {
    const world = await installedWorld({ legacyInstallFlow: true });
    process.env.SHOPIFY_WEBHOOK_TOPICS = "products/update";
    world.advanceClock(HOUR);
    await world.token({ shop: SHOP });
    await world.sweep();
    expect(topics(world)).toEqual(ALL);
  });

  test("managed installation makes none", async () => {
    expect(topics(await installedWorld())).toEqual([]);
  });
});
