import { describe, expect, test } from "vitest";
import { logged } from "../../support/logs";
import { fetchFromPage, isPage, launch, STAFF_APPS, wrapperApp } from "../../support/staff-apps";
import { eventsSinceInstall, installedWorld, MINUTE, SHOP, testWorld } from "../../support/world";

const REAUTHORIZE = "x-shopify-api-request-failure-reauthorize-url";
const BOTH = ["read_products", "read_orders"];
const scopeQueries = (world) => world.faults.calls().filter(({ body }) => body.includes("requestedAccess")).length;

/** The stack requires a scope that the app's released version does not declare. */
function deployAhead(world) {
  process.env.SCOPES = BOTH.join(",");
  return world;
}

async function fiftyFetches(world) {
  const statuses = new Set();
  for (let round = 0; round < 5; round++) {
    for (const { status } of await Promise.all(Array.from({ length: 10 }, () => fetchFromPage(world)))) {
      statuses.add(status);
    }
  }
  return [...statuses];
}

describe.each(STAFF_APPS)("a stack that is deployed ahead of the app's version, on %s", (_, makeApp) => {
  test("it serves the merchant with no exchange, and the log names the remedy", async () => {
    const world = deployAhead(await installedWorld({ home: makeApp().home }));
    expect([await fiftyFetches(world), world.count("exchange")]).toEqual([[200], 0]);
    expect(scopeQueries(world)).toBeLessThan(5);
    expect(isPage(await launch(world))).toBe(true);
    expect(logged.find((line) => line.includes("shopify app deploy"))).toMatch(/"WARN".*read_orders/);
  });

  test("a new shop gets in with one exchange, and so does one that has reinstalled", async () => {
    const world = deployAhead(await testWorld({ home: makeApp().home }));
    for (const exchanges of [1, 2]) {
      await world.shopify.uninstall(SHOP, { webhook: false });
      await world.shopify.approve(SHOP);
      expect([isPage(await launch(world)), await fiftyFetches(world)]).toEqual([true, [200]]);
      expect([world.count("exchange"), world.events.length]).toEqual([exchanges, exchanges]);
    }
  });

  test("once the version is released the merchant is asked, and what they approve is stored", async () => {
    const world = deployAhead(await installedWorld({ home: makeApp().home }));
    await fetchFromPage(world);
    world.deployScopes(...BOTH);
    world.advanceClock(MINUTE);
    expect(await fiftyFetches(world)).toEqual([401]);
    expect((await fetchFromPage(world)).headers.get(REAUTHORIZE)).toContain("/install?shop=");

    world.shopify.shop(SHOP).install.scopes = BOTH;
    expect([isPage(await launch(world)), (await world.token({ shop: SHOP })).scopes]).toEqual([true, BOTH]);
    expect([world.count("exchange"), eventsSinceInstall(world)]).toEqual([0, []]);
  });
});

test("while the Admin API is down, its last answer stands. With none, the merchant is asked", async () => {
  const world = deployAhead(await installedWorld(wrapperApp()));
  const statuses = [];
  for (const isDown of [true, false, true]) {
    const end = world.faults.add({ operation: "graphql" }, { status: 403 }, isDown ? 1 : 0);
    statuses.push((await fetchFromPage(world)).status);
    end();
    world.advanceClock(MINUTE);
  }
  expect([statuses, world.count("exchange")]).toEqual([[401, 200, 200], 0]);
});

test("a process that has never had an answer goes by the one that another has stored", async () => {
  const world = deployAhead(await installedWorld(wrapperApp()));
  await fetchFromPage(world);
  // Answers are kept by the token's id.
  const item = await world.item();
  await world.putItem({ ...item, grant: { ...item.grant, id: "unknown to this process" } });
  world.faults.add({ operation: "graphql" }, { status: 403 });
  expect((await fetchFromPage(world)).status).toBe(200);
});

test("a kept answer does not outrank scopes that a webhook has brought since", async () => {
  const world = await installedWorld(wrapperApp());
  world.deployScopes(...BOTH);
  process.env.SCOPES += ",read_themes";
  expect((await fetchFromPage(world)).status).toBe(401);
  world.advanceClock(1000);
  await world.shopify.sendWebhook(SHOP, "app/scopes_update", { payload: { current: BOTH } });
  world.shopify.shop(SHOP).install.scopes = BOTH;
  expect((await fetchFromPage(world)).status).toBe(200);
});

test("of two new scopes, only the one that the version declares is asked for", async () => {
  const world = await installedWorld(wrapperApp());
  world.deployScopes(...BOTH);
  process.env.SCOPES += ",read_themes";
  const refused = await fetchFromPage(world);
  expect((await refused.json()).message).toMatch(/scopes: read_orders\.$/);
  expect((await world.browser().approve(refused.headers.get(REAUTHORIZE))).url).toContain("/apps/");
  expect((await fetchFromPage(world)).status).toBe(200);
});

test("a launch outside the admin goes to the admin, and not to consent", async () => {
  const world = deployAhead(await installedWorld());
  expect((await world.browser().request(world.shopify.launchUrl(SHOP))).location).toBe(world.shopify.adminUrl(SHOP));
});

test("a standalone app installs, and its sign-in keeps the stored token", async () => {
  const world = deployAhead(await testWorld({ ...wrapperApp(), embedded: false }));
  expect(isPage(await world.browser().approve(world.shopify.launchUrl(SHOP)))).toBe(true);
  const { id } = (await world.item()).grant;
  expect(isPage(await world.browser().open(world.shopify.launchUrl(SHOP)))).toBe(true);
  expect((await world.item()).grant.id).toBe(id);
});

test("under the legacy flow any scope can be approved, so the merchant is asked", async () => {
  const world = deployAhead(await installedWorld({ ...wrapperApp(), legacyInstallFlow: true }));
  await world.browser().approve((await fetchFromPage(world)).headers.get(REAUTHORIZE));
  expect([(await world.token({ shop: SHOP })).scopes, world.count("exchange")]).toEqual([BOTH, 0]);
});
