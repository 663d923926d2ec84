import { authenticated } from "shopify-auth-cdk/runtime";
import { describe, expect, test } from "vitest";
import { fetchFromPage, isPage, launch, STAFF_APPS, wrapperApp } from "../../support/staff-apps";
import { gate, until } from "../../support/wait";
import {
  AWS_REFUSES,
  DAY,
  duringOutage,
  eventsSinceInstall,
  HOUR,
  installedWorld,
  MINUTE,
  SECOND,
  SHOP,
  shopifySays,
  sweepIn,
  THROTTLED,
} from "../../support/world";

const [INSTALLED, UNINSTALL, REDACT] = ["app/installed", "app/uninstalled", "shop/redact"];
const shopifyCalls = (world) => world.faults.calls({ service: "shopify" }).map(({ operation }) => operation);
const withoutReauthorization = (world) => eventsSinceInstall(world).filter((type) => !type.includes("reauthorization"));

/** The merchant uninstalls. Gives the delivery, which has not arrived yet. A minute passes. */
async function leave(world) {
  await world.shopify.uninstall(SHOP, { webhook: false });
  const delivery = world.shopify.webhook(SHOP, UNINSTALL);
  world.advanceClock(MINUTE);
  return delivery;
}

async function reinstall(world) {
  const delivery = await leave(world);
  await world.shopify.approve(SHOP);
  return delivery;
}

describe.each(STAFF_APPS)("a page that makes no Admin call, on %s", (_, makeApp) => {
  async function opened(options = {}) {
    const { home, afterAuth } = makeApp(options);
    const world = await installedWorld({ home, ...options });
    await launch(world);
    afterAuth?.splice(0);
    world.faults.reset();
    return { world, afterAuth };
  }

  test.each([
    ["after the launch", "offline"],
    ["after the launch", "online"],
    ["first, and waits", "offline"],
  ])("a quick reinstall supersedes the uninstall that arrives %s (%s)", async (when, accessMode) => {
    const { world, afterAuth } = await opened({ accessMode });
    const delivery = await reinstall(world);
    if (when === "first, and waits") await duringOutage(world, () => world.shopify.deliver(delivery));
    world.advanceClock(MINUTE);
    expect([isPage(await launch(world)), isPage(await launch(world))]).toEqual([true, true]);
    await world.shopify.deliver(delivery);
    await world.sweep();
    expect([eventsSinceInstall(world), await world.connected()]).toEqual([[INSTALLED, `${UNINSTALL}!`], true]);
    if (afterAuth) expect(afterAuth.map((token) => world.shopify.accepts(SHOP, token))).toEqual([true]);
  });

  test("a launch costs one query and no write. One that has just refreshed, and a fetch, cost no query", async () => {
    const { world, afterAuth } = await opened();
    // The bridge's two loaders share a check only if both have read the table before it ends.
    let reads = 0;
    world.faults.add({ operation: "GetItem" }, { after: () => reads++ });
    world.faults.add(
      { operation: "graphql" },
      { before: () => until(() => reads >= (afterAuth ? 2 : 1)), delayMs: 50 },
      1,
    );
    await launch(world);
    await fetchFromPage(world);
    expect([shopifyCalls(world), world.count("PutItem")]).toEqual([["graphql"], 0]);
    world.advanceClock(HOUR);
    await launch(world);
    expect(shopifyCalls(world)).toEqual(["graphql", "refresh"]);
  });

  test.each([{ status: 403 }, { status: 503 }, { delayMs: 60_000, drop: true }])(
    "when the query gets %j, a refresh tells a reinstall from the same install",
    async (fault) => {
      const { world } = await opened();
      world.faults.add({ operation: "graphql" }, fault);
      expect([isPage(await launch(world)), shopifyCalls(world)]).toEqual([true, ["graphql", "refresh"]]);
      await reinstall(world);
      expect([isPage(await launch(world)), eventsSinceInstall(world), await world.connected()]).toEqual([
        true,
        [INSTALLED],
        true,
      ]);
    },
  );

  test("a slow exchange gets more time than the check", async () => {
    const { world } = await opened();
    await reinstall(world);
    world.faults.add({ operation: "exchange" }, { delayMs: 4500 });
    expect([isPage(await launch(world)), eventsSinceInstall(world)]).toEqual([true, [INSTALLED]]);
  });

  test.each([
    ["the check", { service: "shopify" }],
    ["the exchange", { operation: "exchange" }],
  ])("when %s gets no clear answer, the page is served and the uninstall waits for a new token", async (_, pattern) => {
    const { world } = await opened();
    const delivery = await reinstall(world);
    expect(isPage(await duringOutage(world, () => launch(world), pattern))).toBe(true);
    await world.shopify.deliver(delivery);
    await sweepIn(world, 23 * HOUR);
    expect([withoutReauthorization(world), (await world.item()).grant.dead]).toEqual([[], true]);

    await fetchFromPage(world);
    await world.sweep();
    expect([withoutReauthorization(world), await world.connected()]).toEqual([[INSTALLED, `${UNINSTALL}!`], true]);
  });

  test("so it does when the stored token has expired, and the merchant gets an error page", async () => {
    const { world } = await opened();
    const delivery = await reinstall(world);
    world.advanceClock(HOUR);
    expect((await duringOutage(world, () => launch(world))).status).toBe(502);
    await world.shopify.deliver(delivery);
    await world.sweep();
    expect(withoutReauthorization(world)).toEqual([]);
  });

  test("fetches check while the last check had no clear answer, once in each back-off", async () => {
    const { world } = await opened();
    await duringOutage(world, async () => {
      await launch(world);
      for (let round = 0; round < 5; round++) {
        world.advanceClock(MINUTE);
        await Promise.all([1, 2, 3].map(() => fetchFromPage(world)));
      }
      expect(world.count("graphql")).toBe(6);
    });
    for (const _ of [1, 2]) {
      world.advanceClock(MINUTE);
      await fetchFromPage(world);
    }
    expect([world.count("graphql"), (await world.item()).grant.check]).toEqual([7, undefined]);
  });

  test("a fetch finds a reinstall while its uninstall is pending", async () => {
    const { world } = await opened();
    const delivery = await reinstall(world);
    await duringOutage(world, () => world.shopify.deliver(delivery));
    expect((await fetchFromPage(world)).status).toBe(200);
    await world.sweep();
    expect(eventsSinceInstall(world)).toEqual([INSTALLED, `${UNINSTALL}!`]);
  });

  test("a real uninstall, with the app still open in a tab, ends deleted and published", async () => {
    const { world } = await opened();
    const delivery = await leave(world);
    await duringOutage(world, () => launch(world));
    await world.shopify.deliver(delivery);
    expect(withoutReauthorization(world)).toEqual([]);
    expect((await launch(world)).body).toContain(`/install?shop=${SHOP}`);
    await world.sweep();
    expect([withoutReauthorization(world), await world.items()]).toEqual([[UNINSTALL], []]);
  });
});

describe("the time at which the app was last seen installed", () => {
  async function seenAfterLeaving() {
    const world = await installedWorld(wrapperApp());
    const delivery = await leave(world);
    await duringOutage(world, () => launch(world));
    return { world, delivery };
  }

  test("a day with no new token supersedes the uninstall, and the redact then deletes the shop", async () => {
    const { world, delivery } = await seenAfterLeaving();
    await world.shopify.deliver(delivery);
    await sweepIn(world, DAY - MINUTE);
    const pending = (await world.items()).find(({ topic }) => topic);
    expect([withoutReauthorization(world), pending.reason]).toEqual([[], "opened_since"]);
    await sweepIn(world, MINUTE);
    await world.shopify.sendWebhook(SHOP, REDACT);
    expect([withoutReauthorization(world), await world.items()]).toEqual([[`${UNINSTALL}!`, REDACT], []]);
  });

  test.each([
    ["a redact that was triggered before it", REDACT, -MINUTE / 2],
    ["an uninstall that was triggered after it", UNINSTALL, 0],
  ])("it does not hold up %s", async (_, topic, ms) => {
    const { world } = await seenAfterLeaving();
    await world.shopify.sendWebhook(SHOP, topic, { triggeredAt: Date.now() + ms });
    expect([eventsSinceInstall(world), await world.items()]).toEqual([[topic], []]);
  });

  test("it is the session token's time, and not the request's", async () => {
    const world = await installedWorld(wrapperApp());
    const url = world.shopify.launchUrl(SHOP, { inFrame: true });
    world.advanceClock(SECOND);
    await world.shopify.uninstall(SHOP, { webhook: false });
    const delivery = world.shopify.webhook(SHOP, UNINSTALL);
    world.advanceClock(10 * SECOND);
    await duringOutage(world, () => world.browser().request(url));
    await world.shopify.deliver(delivery);
    expect(eventsSinceInstall(world)).toEqual([UNINSTALL]);
  });

  test("a session token from before app_not_installed does not set it again", async () => {
    const world = await installedWorld(wrapperApp());
    const delivery = await leave(world);
    const url = world.shopify.launchUrl(SHOP, { inFrame: true });
    await world.browser().request(url);
    await duringOutage(world, () => world.browser().request(url));
    await world.shopify.deliver(delivery);
    expect(eventsSinceInstall(world)).toEqual([UNINSTALL]);
  });

  test("a user's exchange that is answered app_not_installed clears it too", async () => {
    const world = await installedWorld({ ...wrapperApp(), accessMode: "online" });
    const delivery = await leave(world);
    await duringOutage(world, () => launch(world));
    await fetchFromPage(world, "/", { staff: "catalog" });
    await world.shopify.deliver(delivery);
    expect(eventsSinceInstall(world)).toEqual([UNINSTALL]);
  });

  test("it is stored before the exchange, so it stands if the function crashes there", async () => {
    const world = await installedWorld(wrapperApp());
    const delivery = await reinstall(world);
    const revive = world.faults.add({ service: "dynamodb" }, () => (world.count("exchange") ? AWS_REFUSES : undefined));
    await launch(world);
    revive();
    world.advanceClock(MINUTE);
    await world.shopify.deliver(delivery);
    expect(eventsSinceInstall(world)).toEqual([]);
  });

  test("it is stored when a user's exchange gets no clear answer, and no handler runs", async () => {
    const world = await installedWorld({ ...wrapperApp(), accessMode: "online" });
    world.advanceClock(DAY + HOUR);
    await world.token({ shop: SHOP });
    const delivery = await reinstall(world);
    await duringOutage(world, () => launch(world), { operation: "exchange" });
    await world.shopify.deliver(delivery);
    expect(withoutReauthorization(world)).toEqual([]);
  });

  test("it is stored when the question about a new required scope gets no clear answer", async () => {
    const world = await installedWorld(wrapperApp());
    process.env.SCOPES = "read_products,read_orders";
    const delivery = await reinstall(world);
    await duringOutage(world, () => launch(world));
    await world.shopify.deliver(delivery);
    expect(eventsSinceInstall(world)).toEqual([]);
  });

  test.each([
    [{ embedded: false }, THROTTLED, []],
    [{ legacyInstallFlow: true }, THROTTLED, []],
    [{ legacyInstallFlow: true }, shopifySays(400, { error: "invalid_grant" }), [UNINSTALL]],
  ])("with %j, it stands after a code that gets %j, unless that is a refusal", async (options, fault, events) => {
    const world = await installedWorld({ ...wrapperApp(), ...options });
    const delivery = await leave(world);
    world.faults.add({ operation: "code" }, fault);
    await world.browser().approve(`${world.appUrl}/install?shop=${SHOP}`);
    await world.shopify.deliver(delivery);
    expect([world.count("code"), withoutReauthorization(world)]).toEqual([1, events]);
  });

  test("a session token that Shopify refuses to exchange does not hold up a real uninstall", async () => {
    const world = await installedWorld(wrapperApp());
    const delivery = await leave(world);
    world.faults.add({ operation: "exchange" }, shopifySays(400, { error: "invalid_subject_token" }));
    await fetchFromPage(world, "/api");
    await world.shopify.deliver(delivery);
    expect([world.count("exchange"), withoutReauthorization(world)]).toEqual([1, [UNINSTALL]]);
  });

  test("if the uninstall is confirmed while the check goes unanswered, the launch gets a new token", async () => {
    const world = await installedWorld(wrapperApp());
    const delivery = await reinstall(world);
    const deliver = () => world.shopify.deliver(delivery);
    world.faults.add({ operation: "graphql" }, { status: 402, before: deliver }, 1);
    expect([isPage(await launch(world)), eventsSinceInstall(world), await world.connected()]).toEqual([
      true,
      [UNINSTALL, INSTALLED],
      true,
    ]);
  });

  test("a failure to store it does not cost the merchant the page", async () => {
    const world = await installedWorld(wrapperApp());
    world.faults.add({ operation: "PutItem" }, AWS_REFUSES);
    expect(isPage(await duringOutage(world, () => launch(world)))).toBe(true);
  });
});

describe("the check runs beside a wrapper's handler", () => {
  test("neither waits for the other to start, and the answer waits for both", async () => {
    const query = gate();
    const home = authenticated(async () => {
      await query.reached;
      query.release();
      throw new Error("The handler failed.");
    });
    const world = await installedWorld({ home });
    await reinstall(world);
    world.faults.add({ operation: "graphql" }, query.fault, 1);
    await expect(home(world.event(SHOP, "/", { headers: { "x-shopify-bounce": "1" } }))).rejects.toThrow("failed");
    expect(eventsSinceInstall(world)).toEqual([INSTALLED]);
  });

  test("what it finds does not replace the answer to a write that the handler has made", async () => {
    const world = await installedWorld(wrapperApp());
    const delivery = await leave(world);
    await duringOutage(world, () => world.shopify.deliver(delivery));
    expect((await fetchFromPage(world, "/", { method: "POST" })).status).toBe(200);
    expect([world.count("exchange"), (await fetchFromPage(world)).status]).toEqual([1, 401]);
  });
});

describe.each(["offline", "online"])("a standalone app in %s mode", (accessMode) => {
  async function signedIn() {
    const world = await installedWorld({ ...wrapperApp(), embedded: false, accessMode });
    const browser = world.browser();
    await browser.open(world.shopify.launchUrl(SHOP));
    world.faults.reset();
    return { world, browser };
  }

  test("a launch after a quick reinstall goes through the sign-in, which supersedes the uninstall", async () => {
    const { world, browser } = await signedIn();
    const delivery = await reinstall(world);
    expect(isPage(await browser.open(world.shopify.launchUrl(SHOP)))).toBe(true);
    await world.shopify.deliver(delivery);
    expect([eventsSinceInstall(world), await world.connected()]).toEqual([[INSTALLED, `${UNINSTALL}!`], true]);
  });

  test("only a live signed query is a launch", async () => {
    const { world, browser } = await signedIn();
    const url = world.shopify.launchUrl(SHOP);
    await browser.request(url);
    world.advanceClock(2 * MINUTE);
    expect([isPage(await browser.request(url)), isPage(await browser.request(`${world.appUrl}/`))]).toEqual([
      true,
      true,
    ]);
    expect(shopifyCalls(world)).toEqual(["graphql"]);
  });

  test.each([
    ["a signed-in browser's launch", 0, ({ world, browser }) => browser.request(world.shopify.launchUrl(SHOP))],
    [
      "a launch with an expired token",
      57 * MINUTE,
      ({ world, browser }) => browser.request(world.shopify.launchUrl(SHOP)),
    ],
    ["a new browser's launch", 0, ({ world }) => world.browser().request(world.shopify.launchUrl(SHOP))],
    ["a sign-in", 0, ({ world }) => world.browser().open(`${world.appUrl}/install?shop=${SHOP}`)],
  ])("after %s with no clear answer, the uninstall waits for the next sign-in", async (_, ms, open) => {
    const { world, browser } = await signedIn();
    const delivery = await reinstall(world);
    world.advanceClock(ms);
    await duringOutage(world, () => open({ world, browser }));
    await world.shopify.deliver(delivery);
    expect(eventsSinceInstall(world)).toEqual([]);
    expect(isPage(await browser.open(`${world.appUrl}/?shop=${SHOP}`))).toBe(true);
    await world.sweep();
    expect(eventsSinceInstall(world)).toEqual([INSTALLED, `${UNINSTALL}!`]);
  });
});

test.each([403, 429])("a reinstall by code is published although the Admin API answers %i", async (status) => {
  const world = await installedWorld();
  await leave(world);
  world.faults.add({ operation: "graphql" }, { ...THROTTLED, status });
  await world.install(SHOP);
  expect(eventsSinceInstall(world)).toEqual([INSTALLED]);
});
