import { adminFor } from "shopify-auth-cdk/runtime";
import { describe, expect, test } from "vitest";
import { importNonExpiring } from "../../support/imported";
import { keyWorld, worldWithAppOnlyToken } from "../../support/key-world";
import { metricTotal } from "../../support/logs";
import { launch, STAFF_APPS } from "../../support/staff-apps";
import { AWS_REFUSES, DAY, eventsSinceInstall, HOUR, MINUTE, SHOP, testWorld } from "../../support/world";

const [UNINSTALL, REDACT, INSTALLED] = ["app/uninstalled", "shop/redact", "app/installed"];

function sweepAfter(world, ms) {
  world.advanceClock(ms);
  return world.sweep();
}

/** Gives the webhook of an uninstall that the merchant has undone, without opening the app. */
async function reinstallUnopened(world, topic = UNINSTALL) {
  await world.shopify.uninstall(SHOP, { webhook: false });
  const late = world.shopify.webhook(SHOP, topic);
  world.advanceClock(MINUTE);
  await world.shopify.approve(SHOP);
  return late;
}

describe.each([
  ["with a token of its own", keyWorld],
  ["on the app key", worldWithAppOnlyToken],
])("a shop %s", (_, start) => {
  test.each([UNINSTALL, REDACT])("is deleted by a real %s", async (topic) => {
    const world = await start();
    await world.shopify.uninstall(SHOP, { webhook: false });
    expect(await world.shopify.sendWebhook(SHOP, topic)).toBe(200);
    await sweepAfter(world, 5 * MINUTE);
    expect([eventsSinceInstall(world), await world.items(), metricTotal("ClientSecretRejected")]).toEqual([
      [topic],
      [],
      0,
    ]);
    await world.shopify.approve(SHOP);
    expect(await world.token({ shop: SHOP })).toMatchObject({ error: "not_installed" });
  });

  test.each([
    [UNINSTALL, []],
    [REDACT, [INSTALLED, `${REDACT}!`]],
  ])("that has reinstalled and never opened the app supersedes a late %s", async (topic, soon) => {
    const world = await start();
    const { installId } = (await world.item()).grant;
    expect(await world.shopify.deliver(await reinstallUnopened(world, topic))).toBe(200);
    await sweepAfter(world, 5 * MINUTE);
    expect([eventsSinceInstall(world), await world.connected()]).toEqual([soon, true]);
    await sweepAfter(world, HOUR);
    expect([eventsSinceInstall(world), await world.connected()]).toEqual([[INSTALLED, `${topic}!`], true]);
    expect((await world.item()).grant.installId).not.toBe(installId);

    await world.shopify.uninstall(SHOP);
    await sweepAfter(world, 5 * MINUTE);
    expect([eventsSinceInstall(world).at(-1), await world.items()]).toEqual([UNINSTALL, []]);
  });
});

test("an earlier refusal of the key does not confirm a late uninstall", async () => {
  const world = await keyWorld();
  await world.shopify.uninstall(SHOP, { webhook: false });
  const late = world.shopify.webhook(SHOP, UNINSTALL);
  await expect((await adminFor(SHOP)).graphql("{ shop { name } }")).rejects.toThrow("refused the app key");
  await world.shopify.approve(SHOP);
  await world.shopify.deliver(late);
  await sweepAfter(world, 2 * HOUR);
  expect([eventsSinceInstall(world).slice(-2), await world.connected()]).toEqual([[INSTALLED, `${UNINSTALL}!`], true]);
});

test("a refusal does not confirm once another function has got a token from the key", async () => {
  const world = await worldWithAppOnlyToken();
  await world.shopify.uninstall(SHOP, { webhook: false });
  const end = world.faults.add({ service: "kms" }, AWS_REFUSES);
  await world.shopify.sendWebhook(SHOP, UNINSTALL);
  end();
  let isFirst = true;
  async function after() {
    await world.shopify.approve(SHOP);
    world.advanceClock(16 * MINUTE);
    expect(await world.connected()).toBe(true);
  }
  world.faults.add({ operation: "PutItem" }, ({ body }) => {
    if (!isFirst || !body.includes("refusedAt")) return undefined;
    isFirst = false;
    return { after };
  });
  await sweepAfter(world, 5 * MINUTE);
  expect([isFirst, eventsSinceInstall(world).includes(UNINSTALL), await world.connected()]).toEqual([
    false,
    false,
    true,
  ]);
});

test("a failure of our own table is not taken for a day without an answer", async () => {
  const world = await worldWithAppOnlyToken();
  await world.shopify.deliver(await reinstallUnopened(world));
  const end = world.faults.add({ operation: "PutItem" }, ({ body }) =>
    body.includes('"appKey"') ? AWS_REFUSES : undefined,
  );
  await sweepAfter(world, DAY);
  end();
  await sweepAfter(world, 5 * MINUTE);
  expect([eventsSinceInstall(world), await world.connected()]).toEqual([[INSTALLED, `${UNINSTALL}!`], true]);
});

test("a late uninstall and its redact publish one app/installed", async () => {
  const world = await keyWorld();
  await world.shopify.deliver(await reinstallUnopened(world));
  await world.shopify.sendWebhook(SHOP, REDACT);
  await sweepAfter(world, 5 * MINUTE);
  expect(eventsSinceInstall(world)).toEqual([INSTALLED, `${REDACT}!`, `${UNINSTALL}!`]);
});

test("a refusal does not confirm an uninstall from before staff last opened the app", async () => {
  const world = await keyWorld({ home: STAFF_APPS[0][1]().home });
  world.appKey.unregister();
  const late = await reinstallUnopened(world);
  const end = world.faults.add({ operation: "exchange" }, { status: 503 });
  await launch(world);
  end();
  await world.shopify.deliver(late);
  await sweepAfter(world, 2 * HOUR);
  expect((await world.items()).find(({ topic }) => topic)).toMatchObject({ reason: "opened_since" });
  expect((await world.item()).grant.appKey.refusedAt).toBeDefined();
});

test("a redact for a shop on the key that has closed is confirmed at once", async () => {
  const world = await worldWithAppOnlyToken();
  world.shopify.shop(SHOP).state = "closed";
  await world.shopify.sendWebhook(SHOP, REDACT);
  await sweepAfter(world, 5 * MINUTE);
  expect([eventsSinceInstall(world), await world.items()]).toEqual([[REDACT], []]);
});

test("a shop on the key that has reinstalled is subscribed again, under the legacy install flow", async () => {
  const world = await worldWithAppOnlyToken({ legacyInstallFlow: true });
  await world.sweep();
  await world.shopify.deliver(await reinstallUnopened(world));
  await sweepAfter(world, 2 * HOUR);
  await sweepAfter(world, 5 * MINUTE);
  expect(world.shopify.shop(SHOP).install.subscriptions).not.toEqual([]);
});

test("a key that is not registered changes nothing", async () => {
  const world = await keyWorld();
  world.appKey.unregister();
  await world.shopify.deliver(await reinstallUnopened(world));
  await sweepAfter(world, 5 * MINUTE);
  expect([eventsSinceInstall(world), await world.items()]).toEqual([[UNINSTALL], []]);
});

describe.each([
  ["KMS", { service: "kms" }, AWS_REFUSES],
  ["Shopify", { operation: "client_credentials" }, { status: 503 }],
])("while %s is down", (_, call, fault) => {
  test("a late uninstall is accepted and stays pending, and is superseded afterwards", async () => {
    const world = await keyWorld();
    const end = world.faults.add(call, fault);
    expect(await world.shopify.deliver(await reinstallUnopened(world))).toBe(200);
    await sweepAfter(world, 2 * HOUR);
    expect(eventsSinceInstall(world)).toEqual([]);
    end();
    await sweepAfter(world, 5 * MINUTE);
    expect(eventsSinceInstall(world)).toEqual([INSTALLED, `${UNINSTALL}!`]);
  });

  test("a redact is confirmed after a day", async () => {
    const world = await keyWorld();
    world.faults.add(call, fault);
    await world.shopify.uninstall(SHOP, { webhook: false });
    await world.shopify.sendWebhook(SHOP, REDACT);
    await sweepAfter(world, DAY - MINUTE);
    expect(eventsSinceInstall(world)).toEqual([]);
    await sweepAfter(world, MINUTE);
    expect([eventsSinceInstall(world), await world.items()]).toEqual([[REDACT], []]);
  });
});

test.each([
  [true, 2 * HOUR],
  [false, DAY],
])(
  "an installed shop whose non-expiring token is refused is never erased (key registered: %s)",
  async (isRegistered, wait) => {
    const world = await testWorld({ appKey: true });
    await importNonExpiring(world, SHOP);
    world.shopify.behaviour.refuseNonExpiringTokens = true;
    if (!isRegistered) world.appKey.unregister();
    await world.shopify.sendWebhook(SHOP, UNINSTALL);
    await sweepAfter(world, wait);
    const uninstalls = world.events.filter((event) => event["detail-type"] === UNINSTALL);
    expect([uninstalls.map(({ detail }) => detail.superseded), await world.connected()]).toEqual([
      [true],
      isRegistered,
    ]);
  },
);

test("a day-old uninstall is not decided while another function holds the lease", async () => {
  const world = await worldWithAppOnlyToken();
  await world.shopify.uninstall(SHOP, { webhook: false });
  const end = world.faults.add({ service: "kms" }, AWS_REFUSES);
  await world.shopify.sendWebhook(SHOP, UNINSTALL, { payload: { myshopify_domain: null } });
  end();
  await world.putItem({ ...(await world.item()), lease: { owner: "other", until: Date.now() + DAY + MINUTE } });
  await sweepAfter(world, DAY);
  expect(eventsSinceInstall(world)).toEqual([]);
  await sweepAfter(world, 5 * MINUTE);
  expect([eventsSinceInstall(world), await world.items()]).toEqual([[UNINSTALL], []]);
});
