import { describe, expect, test } from "vitest";
import { HOUR, installedWorld, LOST_REPLY, SHOP, shopifySays } from "../../support/world";

const standalone = (options = {}) => installedWorld({ embedded: false, ...options });
const signIn = (world, browser = world.browser()) => browser.approve(`${world.appUrl}/install?shop=${SHOP}`);
const codesSpent = (world) =>
  world.faults.calls({ operation: "code" }).map(({ body }) => (JSON.parse(body).expiring ? "offline" : "per-user"));
const isApp = (page) => page.body.includes("<h1>Example</h1>");

describe("a standalone sign-in", () => {
  test.each([
    ["offline", 1],
    ["online", 2],
  ])("it exchanges a per-user code and leaves the token alone (%s)", async (accessMode, items) => {
    const world = await standalone({ accessMode });
    const { grant } = await world.item();
    const browser = world.browser();
    expect(isApp(await signIn(world, browser))).toBe(true);
    expect([codesSpent(world), (await world.item()).grant]).toEqual([["per-user"], grant]);
    expect([(await world.items()).length, browser.cookies.size]).toEqual([items, 1]);
  });

  test.each([
    ["its reply is lost", LOST_REPLY],
    ["it is refused", shopifySays(400, "Oauth error invalid_request")],
    ["it names no user", shopifySays(200, { access_token: "shpat_x", scope: "read_products" })],
  ])("when the code is exchanged and %s, nobody is signed in and the shop stays connected", async (_, fault) => {
    const world = await standalone();
    world.faults.add({ operation: "code" }, fault);
    const browser = world.browser();
    expect((await signIn(world, browser)).status).toBe(502);
    expect(browser.cookieHeader(world.appUrl)).not.toContain("login");
    world.advanceClock(2 * HOUR);
    expect([await world.connected(), (await world.sweep()).disconnected]).toEqual([true, 0]);
  });

  test.each([403, 429, 503])("when Shopify answers %i about the token, the token stays", async (status) => {
    const world = await standalone();
    world.faults.add({ operation: "graphql" }, { status, headers: { "retry-after": "60" } });
    const browser = world.browser();
    await browser.open((await browser.request(await world.approved(browser))).location);
    expect([codesSpent(world), browser.cookieHeader(world.appUrl)]).toEqual([
      ["per-user"],
      expect.stringContaining("login"),
    ]);
  });

  test.each([
    ["is gone", (world) => world.shopify.uninstall(SHOP)],
    ["was revoked with no webhook", (world) => world.shopify.uninstall(SHOP, { webhook: false })],
    ["has a pending uninstall", (world) => world.shopify.sendWebhook(SHOP, "app/uninstalled")],
    [
      "lacks a scope",
      (world) => {
        world.deployScopes("read_products", "read_orders");
        world.shopify.shop(SHOP).install.scopes.push("read_orders");
      },
    ],
  ])("it exchanges the offline code when the token %s", async (_, spoil) => {
    const world = await standalone();
    await spoil(world);
    expect([isApp(await signIn(world)), codesSpent(world), await world.connected()]).toEqual([true, ["offline"], true]);
  });
});

describe("optional scopes under the legacy flow", () => {
  const BOTH = ["read_orders", "read_products"];
  const granted = (world) => world.shopify.shop(SHOP).install.scopes.toSorted();

  async function withOrders(options = {}) {
    const world = await standalone({
      legacyInstallFlow: true,
      optionalScopes: ["read_orders", "read_themes"],
      ...options,
    });
    const browser = world.browser();
    await browser.approve(`${world.appUrl}/install?shop=${SHOP}&optional_scopes=read_orders`);
    expect(granted(world)).toEqual(BOTH);
    world.faults.reset();
    return { world, browser };
  }

  test.each([
    ["a sign-in", {}, ["per-user"]],
    ["a sign-in in online mode", { accessMode: "online" }, ["per-user"]],
    ["an embedded app's consent", { embedded: true }, ["offline"]],
  ])(
    "%s from a bare /install ends with them granted, though a webhook has told of their loss",
    async (_, options, codes) => {
      const { world } = await withOrders(options);
      expect((await signIn(world)).status).toBe(200);
      expect([granted(world), (await world.token({ shop: SHOP })).scopes.toSorted()]).toEqual([BOTH, BOTH]);
      expect(codesSpent(world)).toEqual(codes);
    },
  );

  test("so does one whose webhook never comes", async () => {
    const { world } = await withOrders();
    world.shopify.shop(SHOP).install.subscriptions.length = 0;
    expect([isApp(await signIn(world)), granted(world)]).toEqual([true, BOTH]);
  });

  test("a signed launch, or a browser that signed in before, drops none on the way and needs no click", async () => {
    const { world, browser } = await withOrders();
    world.advanceClock(2 * HOUR);
    const events = world.events.length;
    expect(isApp(await world.browser().open(world.shopify.launchUrl(SHOP)))).toBe(true);
    expect(isApp(await browser.open(`${world.appUrl}/?shop=${SHOP}`))).toBe(true);
    expect([granted(world), world.events.length]).toEqual([BOTH, events]);
  });

  test("the mark of an earlier sign-in is no login, and is for its own shop", async () => {
    const { world, browser } = await withOrders();
    const mark = browser.cookieHeader(world.appUrl).match(/[^ ]*returning=[^;]*/)[0];
    const ask = (path, cookie) => world.browser().request(world.appUrl + path, { headers: { cookie } });
    expect((await ask(`/?shop=${SHOP}`, mark.replace("returning", "login"))).status).toBe(302);
    world.faults.reset();
    await ask("/?shop=other.myshopify.com", mark);
    expect(world.count("GetItem")).toBe(0);
  });

  test("a stranger learns nothing of them, and causes no read", async () => {
    const { world } = await withOrders();
    const install = (await world.browser().request(`${world.appUrl}/?shop=${SHOP}`)).location;
    const consent = new URL((await world.browser().request(install)).location);
    expect([install, consent.searchParams.get("scope")]).toEqual([
      `${world.appUrl}/install?shop=${SHOP}`,
      "read_products",
    ]);
    expect(world.count("GetItem")).toBe(0);
  });

  test.each([
    ["were given up earlier", (world) => world.shopify.approve(SHOP, ["read_products"])],
    ["went with an uninstall", (world) => world.shopify.uninstall(SHOP, { webhook: false })],
  ])("those that %s are not asked for again", async (_, lose) => {
    const { world } = await withOrders();
    await lose(world);
    world.advanceClock(1000);
    expect([isApp(await signIn(world)), granted(world)]).toEqual([true, ["read_products"]]);
  });
});
