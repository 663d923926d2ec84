import { describe, expect, test } from "vitest";
import { logged } from "../../support/logs";
import { fetchFromPage, isPage, launch, STAFF_APPS, wrapperApp } from "../../support/staff-apps";
import { eventsSinceInstall, HOUR, installedWorld, MINUTE, SHOP, shopifySays, testWorld } from "../../support/world";

const [refresh, exchange] = [{ operation: "refresh" }, { operation: "exchange" }];
const UNKNOWN = shopifySays(400, { error: "invalid_request", error_description: "Some new words" });

async function refusing(options, fault = UNKNOWN) {
  const world = await installedWorld(options);
  world.advanceClock(HOUR);
  return { world, relent: world.faults.add(refresh, fault) };
}

describe.each(STAFF_APPS)("a refresh that Shopify refuses in words we do not know, on %s", (_, makeApp) => {
  test.each([shopifySays(400, { error: "invalid_subject_token" }), UNKNOWN, shopifySays(422, "No")])(
    "after $status $body, ten requests make one exchange, which continues the same install",
    async (fault) => {
      const { world } = await refusing({ home: makeApp().home }, fault);
      const { installId } = (await world.item()).grant;
      const responses = await Promise.all(Array.from({ length: 10 }, () => fetchFromPage(world, "/api")));
      expect(responses.map(({ status }) => status)).toEqual(Array(10).fill(200));
      await world.sweep();
      expect([world.count("exchange"), eventsSinceInstall(world), await world.connected()]).toEqual([1, [], true]);
      expect((await world.item()).grant.installId).toBe(installId);
    },
  );

  test.each(["/", "/api"])("so does a launch of %s whose token is rejected before it expires", async (path) => {
    const world = await installedWorld({ home: makeApp().home });
    world.faults.add(refresh, UNKNOWN);
    const { accessToken } = await world.token({ shop: SHOP });
    world.faults.add({ operation: "graphql" }, ({ headers }) =>
      headers["x-shopify-access-token"] === accessToken ? { status: 401 } : undefined,
    );
    expect([isPage(await launch(world, path)), world.count("exchange"), eventsSinceInstall(world)]).toEqual([
      true,
      1,
      [],
    ]);
  });
});

describe("the exchange after a refused refresh", () => {
  test("if it fails too, the stored pair is kept, and it is tried once in each back-off", async () => {
    const { world, relent } = await refusing(wrapperApp());
    world.faults.add(exchange, { status: 503 });
    const { sealed } = (await world.item()).grant;
    // By now the back-off is long enough for a slow machine.
    for (let round = 0; round < 6; round++) {
      await world.token({ shop: SHOP }).catch(() => world.advanceClock(MINUTE));
    }
    for (const exchanges of [1, 2]) {
      await Promise.all([launch(world), fetchFromPage(world), fetchFromPage(world)]);
      expect([(await launch(world)).status, world.count("exchange")]).toEqual([502, exchanges]);
      world.advanceClock(MINUTE);
    }
    expect((await world.item()).grant.sealed).toBe(sealed);
    relent();
    expect([await world.connected(), eventsSinceInstall(world)]).toEqual([true, []]);
  });

  test.each(["app/uninstalled", "shop/redact"])("it is a new install while %s is pending", async (topic) => {
    const { world } = await refusing(wrapperApp());
    await world.shopify.sendWebhook(SHOP, topic);
    await fetchFromPage(world);
    await world.sweep();
    expect(eventsSinceInstall(world)).toEqual(["app/installed", `${topic}!`]);
  });

  test("if it is answered app_not_installed, a pending uninstall is confirmed", async () => {
    const { world } = await refusing(wrapperApp());
    await world.shopify.uninstall(SHOP);
    expect([eventsSinceInstall(world), (await fetchFromPage(world)).status]).toEqual([[], 401]);
    await world.sweep();
    expect([eventsSinceInstall(world), await world.items()]).toEqual([["app/uninstalled"], []]);
  });

  test.each([shopifySays(401, { error: "invalid_client" }), ...[429, 402, 423, 404].map((status) => ({ status }))])(
    "there is none after %j",
    async (fault) => {
      const { world } = await refusing(wrapperApp(), fault);
      expect([isPage(await launch(world)), isPage(await launch(world))]).toEqual([false, false]);
      expect(world.count("exchange")).toBe(0);
    },
  );

  test("there is none while the access token may still work", async () => {
    const world = await installedWorld(wrapperApp());
    world.faults.add(refresh, UNKNOWN);
    world.faults.add({ operation: "graphql" }, { status: 503 }, 1);
    expect(isPage(await launch(world))).toBe(true);
    world.advanceClock(57 * MINUTE);
    expect([isPage(await launch(world)), world.count("exchange")]).toEqual([true, 0]);
  });

  test("a standalone app's sign-in exchanges an offline code in its place", async () => {
    const world = await installedWorld({ ...wrapperApp(), embedded: false });
    const browser = world.browser();
    world.advanceClock(HOUR / 2);
    await browser.open(world.shopify.launchUrl(SHOP));
    world.advanceClock(HOUR / 2);
    world.faults.add(refresh, UNKNOWN);
    expect(isPage(await browser.open(`${world.appUrl}/?shop=${SHOP}`))).toBe(true);
    expect([eventsSinceInstall(world), await world.connected()]).toEqual([[], true]);
  });

  test("it does so too when the refusal takes longer than the callback waits", async () => {
    const world = await installedWorld({ ...wrapperApp(), embedded: false });
    const browser = world.browser();
    world.advanceClock(HOUR / 2);
    await browser.open(world.shopify.launchUrl(SHOP));
    world.advanceClock(HOUR / 2);
    world.faults.reset();
    world.faults.add(refresh, UNKNOWN, 1);
    world.faults.add(refresh, { delayMs: 60_000, drop: true }, 1);
    world.faults.add(refresh, UNKNOWN);
    expect([isPage(await browser.open(`${world.appUrl}/?shop=${SHOP}`)), world.count("code")]).toEqual([true, 1]);
  });

  test("the bridge does not run afterAuth again", async () => {
    const { home, afterAuth } = STAFF_APPS[1][1]();
    const world = await installedWorld({ home });
    await launch(world);
    world.faults.add(refresh, UNKNOWN);
    world.advanceClock(HOUR);
    expect([isPage(await launch(world)), world.count("exchange"), afterAuth.length]).toEqual([true, 1, 1]);
  });
});

describe.each(STAFF_APPS)("a 429 on a shop's first exchange, on %s", (_, makeApp) => {
  async function throttled(retryAfter, times, accessMode = "offline") {
    const world = await testWorld({ home: makeApp({ accessMode }).home, accessMode });
    await world.shopify.approve(SHOP);
    const isOfMode = ({ body }) => body.includes(`${accessMode}-access-token`);
    const fault = { status: 429, headers: retryAfter ? { "retry-after": retryAfter } : {} };
    world.faults.add(exchange, (call) => (isOfMode(call) ? fault : undefined), times);
    return world;
  }

  test.each([
    ["0.2", 3, "offline", 4],
    [undefined, 1, "offline", 2],
    ["0.2", 1, "online", 3],
  ])("is waited out (Retry-After: %s, %i times, %s)", async (retryAfter, times, accessMode, exchanges) => {
    const world = await throttled(retryAfter, times, accessMode);
    expect([isPage(await launch(world)), world.count("exchange")]).toEqual([true, exchanges]);
  });

  test("is not waited for past the request's deadline", async () => {
    const world = await throttled("60");
    expect((await launch(world)).status).toBe(502);
    // Each of the bridge's two loaders asks once.
    expect(world.count("exchange")).toBeLessThanOrEqual(2);
  });
});

test("a Retry-After that outlasts the lease is waited out with the lease released", async () => {
  const world = await testWorld(wrapperApp());
  await world.shopify.approve(SHOP);
  world.faults.add(exchange, { status: 429, headers: { "retry-after": "11" } }, 1);
  expect([isPage(await launch(world)), world.count("exchange"), world.count("DeleteItem")]).toEqual([true, 2, 1]);
});

describe("the token endpoint's refusal", () => {
  const headers = { "x-request-id": "req-7" };
  const echo = (status, error) => (call) => ({
    status,
    headers,
    body: JSON.stringify({ error, error_description: `Odd <b>words</b> about ${call.body}` }),
  });

  test.each([
    [400, "invalid_request"],
    [401, "invalid_client"],
    [403, "blocked"],
  ])("%i %s is reported with its reason and request id, also during the back-off", async (status, error) => {
    const { world } = await refusing({}, echo(status, error));
    world.setSecret("a plain secret");
    for (const _ of [1, 2]) {
      const thrown = await world.token({ shop: SHOP }).catch((failure) => failure);
      expect(thrown.message).toMatch(new RegExp(`${error}; Odd.*Request id: req-7`));
      expect(thrown.details).toMatchObject({ status, requestId: "req-7" });
      expect(thrown.message + JSON.stringify([thrown, await world.item(), logged])).not.toMatch(/plain secret|shprt_/);
    }
    expect(logged.find((line) => line.includes('"refresh"'))).toMatch(/Odd.*req-7/);
  });

  test("so is one that ends the token", async () => {
    const { world } = await refusing({}, echo(400, "invalid_grant"));
    expect((await world.token({ shop: SHOP })).message).toMatch(/invalid_grant; Odd.*req-7/);
    expect(logged.find((line) => line.includes('"refresh"'))).toMatch(/Odd.*req-7/);
  });

  test.each([
    ["code", (world) => world.browser().approve(`${world.appUrl}/install?shop=${SHOP}`)],
    ["exchange", launch],
  ])("a page shows the refusal of a %s as text, without what was sent", async (operation, open) => {
    const world = await testWorld(wrapperApp());
    world.faults.add({ operation }, echo(400, "invalid_request"));
    const { body } = await open(world);
    const sent = JSON.parse(world.faults.calls({ operation })[0].body);
    expect(body).toMatch(/Odd &lt;b&gt;words.*req-7/);
    for (const secret of [sent.client_secret, sent.code ?? sent.subject_token]) expect(body).not.toContain(secret);
  });
});
