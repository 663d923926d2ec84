import { adminFor, authenticated } from "shopify-auth-cdk/runtime";
import { STAFF } from "shopify-auth-cdk/testing";
import { describe, expect, test } from "vitest";
import { badTokens } from "../../support/bad-tokens";
import { gate } from "../../support/wait";
import { DAY, HOUR, installedWorld, MINUTE, SHOP, shopifySays, testWorld } from "../../support/world";

const RETRY = "x-shopify-retry-invalid-session-request";
const REAUTHORIZE = "x-shopify-api-request-failure-reauthorize-url";
const withToken = (world, token, path = "/api/shop") =>
  fetch(world.url + path, { headers: { authorization: `Bearer ${token}` } });
const frameUrl = (world, params = {}) => world.shopify.launchUrl(SHOP, { inFrame: true, params });

/** An app that reports its session. */
const echo = authenticated(async ({ shop, user, scopes, admin }, event) => {
  if (event.rawPath === "/orders") await admin.graphql("{ orders(first: 1) { nodes { id } } }");
  return { statusCode: 200, body: JSON.stringify({ shop, user, scopes }) };
});

describe("session tokens", () => {
  test("an installed shop's request costs one read, and no call to the token endpoint", async () => {
    const world = await installedWorld();
    const response = await world.fetch(SHOP, "/api/shop?shop=other.myshopify.com");
    expect(await response.json()).toEqual({ shop: SHOP, name: "Example" });
    expect(world.faults.calls().map(({ operation }) => operation)).toEqual(["GetItem", "graphql"]);
    expect(response.headers.get("cache-control")).toBe("no-store");
    expect(response.headers.get("content-security-policy")).toBe(
      `frame-ancestors https://${SHOP} https://admin.shopify.com ${world.shopify.url};`,
    );
  });

  test("a bad token on a page gets one reload, and then an error page", async () => {
    const world = await installedWorld();
    for (const [kind, token] of Object.entries(badTokens(world))) {
      const bounce = await world.browser().open(frameUrl(world, { id_token: token }));
      expect(bounce.body).toContain("app-bridge.js");
      expect(bounce.url).not.toContain(token);
      const target = new URL(bounce.url).searchParams.get("shopify-reload");
      const second = await world.browser().request(`${target}&id_token=${token}`);
      expect([kind, second.status]).toEqual([kind, 401]);
      expect(second.body).not.toContain("app-bridge.js");
    }
  });

  test("the reload keeps the page's query, ignores its old hmac, and works again a minute later", async () => {
    const world = await installedWorld();
    let url = frameUrl(world, { tab: "a b" });
    for (const _ of [1, 2]) {
      world.advanceClock(2 * MINUTE);
      const bounce = await world.browser().open(url);
      url = `${new URL(bounce.url).searchParams.get("shopify-reload")}&id_token=${world.shopify.sessionToken(SHOP)}`;
      expect(new URL(url).searchParams.get("tab")).toBe("a b");
      expect((await world.browser().request(url)).body).toContain("<h1>Example</h1>");
    }
  });

  test("a reload that App Bridge makes by fetch is answered as a page", async () => {
    const world = await installedWorld({ scopes: ["read_products"] });
    world.deployScopes("read_products", "read_orders");
    const response = await world.fetch(SHOP, "/?embedded=1", { headers: { "x-shopify-bounce": "1" } });
    expect(await response.text()).toContain('target="_top"');
  });

  test("a reload leaves the frame at a URL with no token, and loading that at once gets another reload", async () => {
    const world = await installedWorld();
    const bounce = await world.browser().open(`${world.appUrl}/?embedded=1&shop=${SHOP}`);
    const again = await world.browser().open(new URL(bounce.url).searchParams.get("shopify-reload"));
    expect([again.status, new URL(again.url).searchParams.has("shopify-reload")]).toEqual([200, true]);
  });

  test("a reload whose fetch has a bad token gets a page and one retry, and no redirect", async () => {
    const world = await installedWorld();
    const headers = { "x-shopify-bounce": "1", authorization: "Bearer a.b.c" };
    const response = await world.fetch(SHOP, `/?shop=${SHOP}`, { headers });
    expect([response.status, response.headers.get(RETRY)]).toEqual([401, "1"]);
    expect(await response.text()).toContain("Try again");
  });

  test("App Bridge alone is never served at a URL with an id_token, where it would not reload", async () => {
    const world = await installedWorld();
    const bounce = await world.browser().open(`${world.appUrl}/?embedded=1`);
    expect((await world.browser().open(`${bounce.url}&id_token=a.b.c`)).url).not.toContain("id_token");
  });

  test("shopify-reload never reaches App Bridge with a target that we did not write", async () => {
    const world = await installedWorld();
    const ours = `${world.appUrl}/?shopify-auth-reloaded=1`;
    for (const targets of [
      ["https://evil.test/"],
      ["//evil.test"],
      [`${world.appUrl}@evil.test/`],
      ["javascript:1"],
      [ours, "https://evil.test/"],
    ]) {
      for (const start of [
        frameUrl(world),
        `${world.appUrl}/?shop=${SHOP}`,
        `${world.appUrl}/install?embedded=1&shop=${SHOP}`,
      ]) {
        const page = await world
          .browser()
          .open(`${start}&${new URLSearchParams(targets.map((one) => ["shopify-reload", one]))}`);
        const reloads = page.body.includes("app-bridge.js")
          ? new URL(page.url).searchParams.getAll("shopify-reload")
          : [];
        expect(reloads.filter((target) => !target.startsWith(`${world.appUrl}/?`))).toEqual([]);
      }
    }
  });

  test("a page whose URL names no shop tells App Bridge the verified one", async () => {
    const world = await installedWorld();
    expect(await (await world.fetch(SHOP, "/")).text()).toContain(`<meta name="shopify-shop" content="${SHOP}">`);
  });

  test("a shop named </script> is shown as text", async () => {
    const world = await installedWorld();
    world.shopify.shop(SHOP).name = `</script><img src=x onerror='a'>&"`;
    const { body } = await world.browser().request(frameUrl(world));
    expect(body).toContain("<h1>&lt;/script&gt;&lt;img src=x onerror=&#39;a&#39;&gt;&amp;&quot;</h1>");
    expect(body).not.toContain("<img");
  });
});

describe("opened outside the admin", () => {
  const isConsent = (page) => page.url.includes("/admin/oauth/authorize");

  test("a new shop goes straight to consent, and an installed one to the admin", async () => {
    const world = await testWorld();
    expect(isConsent(await world.browser().open(world.shopify.launchUrl(SHOP)))).toBe(true);
    await world.install(SHOP);
    expect((await world.browser().request(world.shopify.launchUrl(SHOP))).location).toBe(world.shopify.adminUrl(SHOP));
  });

  test("a shop whose uninstall we missed goes to consent, and in doubt to the admin", async () => {
    const world = await installedWorld();
    await world.shopify.uninstall(SHOP, { webhook: false });
    const removeFault = world.faults.add({ service: "shopify" }, { status: 500 });
    expect((await world.browser().request(world.shopify.launchUrl(SHOP))).location).toBe(world.shopify.adminUrl(SHOP));
    removeFault();
    expect(isConsent(await world.browser().open(world.shopify.launchUrl(SHOP)))).toBe(true);
  });

  test("an unsigned launch tells nothing about the shop, and a forged one is refused", async () => {
    const world = await installedWorld();
    for (const shop of [SHOP, "stranger.myshopify.com"]) {
      expect((await world.browser().request(`${world.appUrl}/?shop=${shop}`)).location).toBe(
        `${world.appUrl}/install?shop=${shop}`,
      );
    }
    expect((await world.browser().request(`${world.shopify.launchUrl(SHOP)}&x=1`)).status).toBe(401);
    expect((await world.browser().request(`${world.appUrl}/?shop=evil.test`)).status).toBe(400);
    expect((await world.browser().request(`${world.appUrl}/`)).status).toBe(401);
    expect(world.faults.calls()).toEqual([]);
  });
});

describe("token exchange", () => {
  test.each([
    ["offline", 1],
    ["online", 2],
  ])(
    "ten first requests at once in %s mode make %i exchange(s) and one app/installed",
    async (accessMode, exchanges) => {
      const world = await testWorld({ accessMode });
      await world.shopify.approve(SHOP);
      const responses = await Promise.all(Array.from({ length: 10 }, () => world.fetch(SHOP, "/api/shop")));
      expect(responses.map(({ status }) => status)).toEqual(Array(10).fill(200));
      expect([world.count("exchange"), world.eventTypes()]).toEqual([exchanges, ["app/installed"]]);
      expect((await world.token({ shop: SHOP })).expiresAt).not.toBeNull();
    },
  );

  test.each(["offline", "online"])(
    "a reinstall that we never heard of is repaired within the request (%s)",
    async (accessMode) => {
      const world = await installedWorld({ accessMode });
      await world.shopify.uninstall(SHOP, { webhook: false });
      await world.shopify.approve(SHOP);
      expect((await world.fetch(SHOP, "/api/shop")).status).toBe(200);
      expect(await world.connected()).toBe(true);
      await world.sweep();
      expect(world.eventTypes()).toEqual(["app/installed", "app/installed"]);
    },
  );

  test("a new required scope sends the top window to consent, and is picked up once it is granted", async () => {
    const world = await installedWorld();
    world.deployScopes("read_products", "read_orders");
    const install = `${world.appUrl}/install?shop=${SHOP}`;

    const response = await world.fetch(SHOP, "/api/shop");
    expect([response.status, response.headers.get(REAUTHORIZE), response.headers.get(RETRY)]).toEqual([
      401,
      install,
      null,
    ]);
    expect((await world.browser().request(frameUrl(world))).body).toContain(`href="${install}" target="_top"`);

    world.shopify.shop(SHOP).install.scopes = ["read_products", "read_orders"];
    expect((await world.fetch(SHOP, "/api/shop")).status).toBe(200);
    expect(world.eventTypes()).toEqual(["app/installed"]);
  });

  test.each([
    [shopifySays(400, { error: "invalid_subject_token" }), 401, "1"],
    [{ status: 429 }, 502, null],
    [shopifySays(200, { access_token: "shpua_x", scope: "read_products", associated_user: { id: 1 } }), 502, null],
  ])("when the exchange gets %j, the fetch gets %i and nothing is stored", async (fault, status, retry) => {
    const world = await testWorld();
    world.faults.add({ operation: "exchange" }, fault);
    const response = await world.fetch(SHOP, "/api/shop");
    expect([response.status, response.headers.get(RETRY), await world.items()]).toEqual([status, retry, []]);
  });

  test.each(["offline", "online"])(
    "an exchange answered app_not_installed leads to the install (%s)",
    async (accessMode) => {
      const world = await testWorld({ accessMode });
      const install = `${world.appUrl}/install?shop=${SHOP}`;
      const response = await world.fetch(SHOP, "/api/shop");
      expect([response.status, response.headers.get(REAUTHORIZE)]).toEqual([401, install]);
      expect((await world.browser().request(frameUrl(world))).body).toContain(`href="${install}" target="_top"`);
      await world.browser().approve(install);
      expect((await world.fetch(SHOP, "/api/shop")).status).toBe(200);
    },
  );

  test("so does a user's exchange after an uninstall that we never heard of", async () => {
    const world = await installedWorld({ accessMode: "online" });
    await world.shopify.uninstall(SHOP, { webhook: false });
    const response = await world.fetch(SHOP, "/api/shop", { staff: "catalog" });
    expect(response.headers.get(REAUTHORIZE)).toBe(`${world.appUrl}/install?shop=${SHOP}`);
  });

  test("an outage during a refresh does not cause an exchange", async () => {
    const world = await installedWorld();
    world.advanceClock(HOUR);
    world.faults.add({ operation: "refresh" }, { status: 429 });
    const page = await world.browser().request(frameUrl(world));
    expect([page.status, world.count("exchange")]).toEqual([502, 0]);
    expect(page.body).toContain("Try again");
  });
});

describe("online tokens", () => {
  const online = { accessMode: "online", scopes: ["read_products", "read_orders"], home: echo };

  test("each user gets their own, with their details and permissions", async () => {
    const world = await installedWorld(online);
    for (const _ of [1, 2]) {
      expect((await (await world.fetch(SHOP, "/", { staff: "catalog" })).json()).user).toEqual({
        id: STAFF.catalog.id,
        firstName: "Catalog",
        lastName: "Editor",
        email: "catalog.editor@example.test",
        emailVerified: true,
        accountOwner: false,
        collaborator: false,
        locale: "en",
        scopes: ["read_products"],
      });
      expect((await world.fetch(SHOP, "/orders", { staff: "owner" })).status).toBe(200);
      expect((await world.fetch(SHOP, "/orders", { staff: "catalog" })).status).toBe(403);
    }
    expect(world.count("exchange")).toBe(1);
  });

  test("one is replaced when it is about to expire, and when the shop's scopes change", async () => {
    const world = await installedWorld(online);
    world.advanceClock(DAY - 30_000);
    await world.fetch(SHOP, "/");
    expect(world.count("exchange")).toBe(1);
    await world.shopify.approve(SHOP, [...online.scopes, "read_customers"]);
    expect((await (await world.fetch(SHOP, "/")).json()).user.scopes).toContain("read_customers");
  });

  test("one from an earlier install is not served", async () => {
    const world = await installedWorld(online);
    await world.fetch(SHOP, "/", { staff: "support" });
    await world.shopify.uninstall(SHOP, { webhook: false });
    await world.install(SHOP);
    world.faults.reset();
    await world.fetch(SHOP, "/", { staff: "support" });
    expect(world.count("exchange")).toBe(1);
  });

  test("one that Shopify issues for another user is refused", async () => {
    const world = await installedWorld(online);
    world.faults.add(
      { operation: "exchange" },
      shopifySays(200, { access_token: "shpua_x", associated_user: { id: 1 } }),
    );
    expect((await world.fetch(SHOP, "/", { staff: "catalog" })).status).toBe(502);
    expect(await world.items()).toHaveLength(2);
  });

  test("a user id past 2^53 keeps its digits", async () => {
    const world = await installedWorld(online);
    const id = "9007199254740993";
    world.faults.add(
      { operation: "exchange" },
      shopifySays(200, `{"access_token":"shpua_x","associated_user":{"id":${id}}}`),
    );
    expect(
      (await (await withToken(world, world.shopify.sessionToken(SHOP, { claims: { sub: id } }))).json()).user.id,
    ).toBe(id);
  });

  test("one that arrives after the uninstall is taken back", async () => {
    const world = await installedWorld(online);
    const stall = gate("after");
    world.faults.add({ operation: "exchange" }, stall.fault);
    const slow = world.fetch(SHOP, "/", { staff: "catalog" });
    await stall.reached;
    world.advanceClock(15_000);
    await world.shopify.uninstall(SHOP);
    stall.release();
    expect([(await slow).status, await world.items()]).toEqual([503, []]);
  });
});

describe("optional scopes", () => {
  const home = authenticated(async ({ requireScopes, grantedScopes }, event) => {
    await requireScopes([event.rawPath.slice(1)]);
    return { statusCode: 200, body: String(await grantedScopes()) };
  });

  test.each([false, true])(
    "the merchant is asked once for each, and none is lost (legacy: %s)",
    async (legacyInstallFlow) => {
      const world = await installedWorld({
        home,
        legacyInstallFlow,
        optionalScopes: ["read_orders", "read_customers"],
      });
      for (const scope of ["read_orders", "read_customers"]) {
        await world.browser().approve((await world.fetch(SHOP, `/${scope}`)).headers.get(REAUTHORIZE));
      }
      expect((await (await world.fetch(SHOP, "/read_orders")).text()).split(",").sort()).toEqual([
        "read_customers",
        "read_orders",
        "read_products",
      ]);
      expect(world.eventTypes().filter((type) => type === "app/installed")).toHaveLength(1);
    },
  );

  test("holding one does not divert the consent for a new required scope", async () => {
    const world = await installedWorld({ optionalScopes: ["read_orders"] });
    await world.shopify.approve(SHOP, ["read_products", "read_orders"]);
    world.deployScopes("read_products", "read_themes");
    await world.browser().approve((await world.fetch(SHOP, "/api/shop")).headers.get(REAUTHORIZE));
    expect((await world.fetch(SHOP, "/api/shop")).status).toBe(200);
  });

  test("one granted before its webhook has come counts, and an undeclared one is an error by name", async () => {
    const world = await installedWorld({ home, optionalScopes: ["read_orders"] });
    world.shopify.shop(SHOP).install.scopes.push("read_orders");
    expect((await world.fetch(SHOP, "/read_orders")).status).toBe(200);
    expect(await (await world.fetch(SHOP, "/write_themes")).json()).toEqual({
      error: "invalid_setting",
      message: "optional_scopes does not list write_themes.",
    });
  });
});

test("a failure on another shop does not send this merchant to consent", async () => {
  const world = await installedWorld({ home: authenticated(async () => ({ body: (await adminFor("other")).shop })) });
  expect((await world.fetch(SHOP, "/")).headers.get(REAUTHORIZE)).toBeNull();
});
