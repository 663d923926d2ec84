import "@shopify/shopify-api/adapters/node";
import { LogSeverity, shopifyApi } from "@shopify/shopify-api";
import { payloadOf } from "shopify-auth-cdk/runtime";
import { describe, expect, test } from "vitest";
import { metricTotal } from "../support/logs";
import { gate } from "../support/wait";
import {
  AWS_REFUSES,
  DAY,
  HOUR,
  installedWorld,
  LOST_REPLY,
  MINUTE,
  SHOP,
  shopifySays,
  testWorld,
} from "../support/world";

const withHeaders = (delivery, headers) => ({
  ...delivery,
  headers: Object.fromEntries(Object.entries({ ...delivery.headers, ...headers }).filter(([, value]) => value)),
});
const padded = (bytes) => `{"pad":"${"x".repeat(bytes - 10)}"}`;

describe("verifying and publishing", () => {
  test("an ordinary webhook costs two DynamoDB calls and one PutEvents", async () => {
    const world = await installedWorld();
    const triggeredAt = Date.now() - MINUTE;
    expect(await world.shopify.sendWebhook(SHOP, "orders/create", { id: "w-1", triggeredAt, payload: { id: 7 } })).toBe(
      200,
    );
    expect(world.faults.calls().map(({ operation }) => operation)).toEqual(["PutItem", "PutEvents", "PutItem"]);
    expect(world.events[1]).toMatchObject({ source: "shopify-auth", "detail-type": "orders/create" });
    expect(world.events[1].detail).toEqual({
      id: "w-1",
      shop: SHOP,
      clientId: world.shopify.app.clientId,
      triggeredAt: new Date(triggeredAt).toISOString(),
      apiVersion: "2026-10",
      payload: { id: 7 },
    });
  });

  test.each(["application/json", "application/octet-stream"])(
    "a body sent as %s is verified from its bytes",
    async (type) => {
      const world = await testWorld();
      const delivery = world.shopify.webhook(SHOP, "orders/create", {
        payload: '{ "note" :"🎁 \\u0026 é",\r\n\t"n":1.0 }',
      });
      expect(await world.shopify.deliver(withHeaders(delivery, { "content-type": type }))).toBe(200);
      expect(await payloadOf(world.events[0])).toEqual({ note: "🎁 & é", n: 1 });
    },
  );

  test("a long id keeps its digits in the event, and through a runtime that rounds them", async () => {
    const world = await testWorld();
    await world.shopify.sendWebhook(SHOP, "orders/create", { payload: '{"id": 820982911946154508}' });
    const [entry] = JSON.parse(world.faults.calls({ service: "events" })[0].body).Entries;
    expect(entry.Detail).toContain('"payload":{"id": 820982911946154508}');
    expect(await payloadOf(world.events[0])).toEqual({ id: "820982911946154508" });
  });

  test("the newer header names, and the previous secret, are accepted", async () => {
    const world = await testWorld();
    world.setSecret({ current: "shpss_new", previous: world.shopify.app.secrets[0] });
    const { headers, body } = world.shopify.webhook(SHOP, "orders/create");
    const renamed = Object.entries(headers).map(([name, value]) => [name.replace(/^x-/, ""), value]);
    expect(await world.shopify.deliver({ headers: Object.fromEntries(renamed), body })).toBe(200);
    expect(world.events).toHaveLength(1);
  });

  test("the -Name and -Test headers are in the detail, as text and as a flag", async () => {
    const world = await testWorld();
    await world.shopify.sendWebhook(SHOP, "orders/create", { name: 'big "orders", {EU}', test: true });
    await world.shopify.sendWebhook(SHOP, "orders/create", { test: false });
    expect(world.events.map(({ detail }) => [detail.name, detail.test])).toEqual([
      ['big "orders", {EU}', true],
      [undefined, false],
    ]);
  });

  test.each(["customers/redact", "customers/data_request", "shop/redact", "app/uninstalled"])(
    "%s with no shop header takes its shop from the signed body",
    async (topic) => {
      const world = await testWorld();
      const deliver = (options) =>
        world.shopify.deliver(
          withHeaders(world.shopify.webhook(SHOP, topic, options), { "x-shopify-shop-domain": "" }),
        );
      expect([await deliver({}), world.events[0].detail.shop]).toEqual([200, SHOP]);
      const two = { shop_domain: SHOP, myshopify_domain: "other.myshopify.com" };
      for (const payload of ["{}", { shop_domain: "evil.test" }, two]) expect(await deliver({ payload })).toBe(400);
    },
  );

  test("an Events delivery is published as Shopify's own library reads it, whatever other headers come with it", async () => {
    const world = await testWorld();
    const sent = world.shopify.webhook(SHOP, "Product", { handle: "prices", action: "delete" });
    const { headers, body } = withHeaders(sent, {
      "x-shopify-topic": "orders/create",
      "x-shopify-webhook-id": "other",
    });
    const { clientId: apiKey, secrets } = world.shopify.app;
    const config = { apiKey, apiSecretKey: secrets[0], hostName: "localhost", logger: { level: LogSeverity.Error } };
    const peer = shopifyApi({ ...config, apiVersion: "2026-10", isEmbeddedApp: true });
    const read = await peer.webhooks.validate({ rawBody: body, rawRequest: { headers, method: "POST", url: "/" } });
    expect(read).toMatchObject({ valid: true, webhookType: "events", handle: "prices", action: "delete" });

    expect([await world.shopify.deliver({ headers, body }), world.eventTypes()]).toEqual([200, ["Product"]]);
    const { webhookId: id, domain: shop, handle, action, triggeredAt, apiVersion } = read;
    expect(world.events[0].detail).toMatchObject({ id, shop, handle, action, triggeredAt, apiVersion });
    expect(world.events[0].detail.payload).toMatchObject({ topic: "Product", action, handle });
  });

  test("a bad delivery gets its status, and nothing is stored or published", async () => {
    const world = await testWorld();
    const make = (options, topic = "orders/create") => world.shopify.webhook(SHOP, topic, options);
    const cases = [
      [401, make({ secret: "wrong", payload: "not JSON" })],
      [401, withHeaders(make(), { "x-shopify-hmac-sha256": "" })],
      [401, { ...make(), body: '{"id":1002}' }],
      ...["", "not JSON", "[]", "null", '{"a":1},"shop":"x"', Buffer.from('{"a":"\xff"}', "latin1")].map((payload) => [
        400,
        make({ payload }),
      ]),
      [400, withHeaders(make(), { "x-shopify-shop-domain": "evil.test" })],
      [400, withHeaders(make({ payload: { shop_domain: SHOP } }), { "x-shopify-shop-domain": "" })],
      [400, withHeaders(make(), { "x-shopify-topic": "" })],
      [400, withHeaders(make(), { "x-shopify-topic": 'a"b' })],
      [400, withHeaders(make(), { "x-shopify-triggered-at": "never" })],
      [400, withHeaders(make(), { "x-shopify-webhook-id": "", "x-shopify-event-id": "" })],
      [400, make({}, "app/installed")],
      [400, make({ payload: { myshopify_domain: "other.myshopify.com" } }, "app/uninstalled")],
      [400, make({ payload: { shop_domain: "other.myshopify.com" } }, "shop/redact")],
      [400, make({ payload: { shop_domain: "other.myshopify.com" } }, "customers/redact")],
      [413, make({ payload: padded(5 * 1024 * 1024 + 1) })],
    ];
    for (const [index, [status, delivery]] of cases.entries()) {
      expect([index, await world.shopify.deliver(delivery)]).toEqual([index, status]);
    }
    expect(world.faults.calls().filter(({ service }) => service !== "secretsmanager")).toEqual([]);
    expect(metricTotal("WebhookFailed")).toBe(0);
  });

  test.each([
    [990_000, false],
    [998_950, true],
    [5 * 1024 * 1024, true],
  ])("a payload of %i bytes arrives whole (in the bucket: %s)", async (bytes, inBucket) => {
    const world = await testWorld();
    expect(await world.shopify.sendWebhook(SHOP, "orders/create", { payload: padded(bytes) })).toBe(200);
    expect(["payloadLocation" in world.events[0].detail, world.aws.objects.size]).toEqual([inBucket, Number(inBucket)]);
    expect((await payloadOf(world.events[0])).pad).toHaveLength(bytes - 10);
  });
});

describe("repeats and faults", () => {
  test("a repeat gets 200 and no event, also when both arrive at once", async () => {
    const world = await testWorld();
    const delivery = world.shopify.webhook(SHOP, "orders/create");
    world.faults.add({ service: "events" }, { delayMs: 200 });
    expect(await Promise.all([delivery, delivery].map(world.shopify.deliver))).toEqual([200, 200]);
    world.advanceClock(4 * HOUR);
    expect(await world.shopify.deliver(delivery)).toBe(200);
    expect(world.events).toHaveLength(1);
  });

  test.each([
    ["EventBridge refuses", "events", AWS_REFUSES],
    [
      "EventBridge fails the entry",
      "events",
      shopifySays(200, { FailedEntryCount: 1, Entries: [{ ErrorCode: "InternalFailure" }] }),
    ],
    ["EventBridge hangs", "events", { delayMs: 60_000, drop: true }],
    ["DynamoDB fails", "dynamodb", { status: 500 }],
    ["DynamoDB hangs", "dynamodb", { delayMs: 60_000, drop: true }],
    ["Secrets Manager hangs", "secretsmanager", { delayMs: 60_000, drop: true }],
  ])("when %s, Shopify gets 503 before it gives up, and its retry is published", async (_, service, fault) => {
    const world = await testWorld();
    const delivery = world.shopify.webhook(SHOP, "orders/create");
    const removeFault = world.faults.add({ service }, fault);
    expect(await world.shopify.deliver(delivery)).toBe(503);
    expect(metricTotal("WebhookFailed")).toBe(1);
    removeFault();
    expect(await world.shopify.deliver(delivery)).toBe(200);
    expect(world.events).toHaveLength(1);
  });

  test("a repeat of a delivery that crashed after its claim is published", async () => {
    const world = await testWorld();
    const delivery = world.shopify.webhook(SHOP, "orders/create");
    world.faults.add({ service: "events" }, AWS_REFUSES, 1);
    world.faults.add({ operation: "DeleteItem" }, AWS_REFUSES, 1);
    await world.shopify.deliver(delivery);
    expect(await world.nonces()).toHaveLength(1);
    world.advanceClock(4000);
    expect(await world.shopify.deliver(delivery)).toBe(200);
    expect(world.events).toHaveLength(1);
  });

  test("a claim whose reply was lost does not block its own delivery", async () => {
    const world = await testWorld();
    world.faults.add({ operation: "PutItem" }, LOST_REPLY, 1);
    expect(await world.shopify.sendWebhook(SHOP, "orders/create")).toBe(200);
    expect(world.count("GetItem")).toBe(0);
  });
});

describe("app/uninstalled and shop/redact", () => {
  test.each([0, 2 * HOUR])("an uninstall removes the offline and online tokens, %i ms on", async (ms) => {
    const world = await installedWorld({ accessMode: "online" });
    await world.fetch(SHOP, "/api/shop", { staff: "catalog" });
    await world.install("other");
    world.advanceClock(ms);
    expect(await world.shopify.uninstall(SHOP)).toBe(200);
    expect(new Set((await world.items()).map(({ shop }) => shop))).toEqual(new Set(["other.myshopify.com"]));
    expect(world.eventTypes()).toEqual(["app/installed", "app/installed", "app/uninstalled"]);
    expect(world.events[2].detail.superseded).toBeUndefined();
  });

  test("an uninstall's body, sent again under a privacy topic, gets 400", async () => {
    const world = await installedWorld();
    const { headers, body } = world.shopify.webhook(SHOP, "app/uninstalled");
    const replay = { body, headers: { ...headers, "x-shopify-topic": "customers/redact" } };
    expect([await world.shopify.deliver(replay), world.events.length]).toEqual([400, 1]);
  });

  test("a body that names no shop is accepted", async () => {
    const world = await installedWorld();
    await world.shopify.uninstall(SHOP, { webhook: false });
    expect(await world.shopify.sendWebhook(SHOP, "app/uninstalled", { payload: { myshopify_domain: null } })).toBe(200);
    expect(await world.items()).toEqual([]);
  });

  test("an uninstall that arrives after a reinstall is superseded, without asking Shopify", async () => {
    const world = await installedWorld();
    await world.shopify.uninstall(SHOP, { webhook: false });
    const late = world.shopify.webhook(SHOP, "app/uninstalled");
    world.advanceClock(MINUTE);
    await world.install(SHOP);
    world.faults.reset();
    expect(await world.shopify.deliver(late)).toBe(200);
    expect(world.faults.calls({ service: "shopify" })).toEqual([]);
    expect(world.events.at(-1).detail.superseded).toBe(true);
    expect(await world.connected()).toBe(true);
  });

  test("a redact sent after the merchant has reinstalled is superseded", async () => {
    const world = await installedWorld();
    await world.shopify.uninstall(SHOP);
    await world.install(SHOP);
    world.advanceClock(2 * DAY);
    expect(await world.shopify.sendWebhook(SHOP, "shop/redact")).toBe(200);
    expect(world.events.at(-1).detail.superseded).toBe(true);
    expect(await world.connected()).toBe(true);
  });

  test("a reinstall that lands while the uninstall is being checked keeps its token", async () => {
    const world = await installedWorld();
    await world.shopify.uninstall(SHOP, { webhook: false });
    await world.token({ shop: SHOP, rejectedToken: (await world.token({ shop: SHOP })).accessToken });
    const check = gate("after");
    world.faults.add({ operation: "GetItem" }, check.fault, 1);
    const status = world.shopify.sendWebhook(SHOP, "app/uninstalled");
    await check.reached;
    await world.install(SHOP);
    check.release();
    expect(await status).toBe(200);
    expect(world.events.at(-1).detail.superseded).toBe(true);
    expect(await world.connected()).toBe(true);
  });

  test("an app/installed that is still unpublished goes out before the uninstall", async () => {
    const world = await testWorld();
    const removeFault = world.faults.add({ service: "events" }, AWS_REFUSES);
    await world.install(SHOP);
    await world.shopify.uninstall(SHOP, { webhook: false });
    const delivery = world.shopify.webhook(SHOP, "app/uninstalled");
    removeFault();
    world.faults.add({ service: "events" }, AWS_REFUSES, 1);
    expect(await world.shopify.deliver(delivery)).toBe(503);
    expect(await world.token({ shop: SHOP })).toMatchObject({ error: "not_installed" });
    expect((await world.item()).ttl).toBeUndefined();
    expect(await world.shopify.deliver(delivery)).toBe(200);
    expect(world.eventTypes()).toEqual(["app/installed", "app/uninstalled"]);
    expect(await world.items()).toEqual([]);
  });

  test("a redact erases every trace of the shop, and of no other", async () => {
    const world = await installedWorld({ accessMode: "online" });
    await world.shopify.sendWebhook(SHOP, "orders/create", { payload: padded(1_500_000) });
    for (let n = 0; n < 60; n++) world.aws.objects.set(`shopify-auth-payloads/${SHOP}/${n}.json`, Buffer.from("{}"));
    await world.shopify.sendWebhook("other", "orders/create", { payload: padded(1_500_000) });
    await world.shopify.uninstall(SHOP, { webhook: false });
    expect(await world.shopify.sendWebhook(SHOP, "shop/redact")).toBe(200);
    expect(JSON.stringify([await world.items(), await world.nonces(), [...world.aws.objects.keys()]])).not.toContain(
      SHOP,
    );
    expect(world.aws.objects.size).toBe(1);
  });

  test.each(["shop/redact", "customers/redact", "customers/data_request"])(
    "%s for a shop that we never knew is published",
    async (topic) => {
      const world = await testWorld();
      expect(await world.shopify.sendWebhook("stranger", topic)).toBe(200);
      expect([world.eventTypes(), await world.items()]).toEqual([[topic], []]);
    },
  );
});

describe("app/scopes_update", () => {
  const update = (world, current, at, triggeredAt = at) =>
    world.shopify.sendWebhook(SHOP, "app/scopes_update", {
      triggeredAt,
      payload: { current, updated_at: new Date(at).toISOString() },
    });
  const scopes = async (world) => (await world.item()).grant.scopes;

  test("the newest update wins, by its signed time, with no call to Shopify", async () => {
    const world = await installedWorld();
    const now = Date.now();
    await update(world, ["write_products"], now + 20_000);
    await update(world, ["read_orders"], now + 10_000, now + 30_000);
    expect(await scopes(world)).toEqual(["write_products"]);
    expect(world.faults.calls({ service: "shopify" })).toEqual([]);
    expect(world.events).toHaveLength(3);
  });

  test("an update from before the token is ignored, and one in the same second is not", async () => {
    const world = await installedWorld();
    await update(world, ["read_orders"], Date.now() - MINUTE);
    expect(await scopes(world)).toEqual(["read_products"]);
    const { scopesAt } = (await world.item()).grant;
    await update(world, ["read_orders"], scopesAt - 500, scopesAt + 1);
    expect(await scopes(world)).toEqual(["read_orders"]);
  });

  test("the scopes that an update or a refresh took away are remembered", async () => {
    const world = await installedWorld({ scopes: ["write_products", "read_orders"] });
    const lost = async () => (await world.item()).grant.lostScopes?.scopes;
    await update(world, ["write_products", "write_orders"], Date.now());
    expect(await lost()).toBeUndefined();
    await update(world, ["write_products", "read_themes"], Date.now());
    expect(await lost()).toEqual(["write_orders"]);
    world.advanceClock(HOUR);
    await world.token({ shop: SHOP });
    expect(await lost()).toEqual(["read_themes"]);
  });

  test("it creates no shop, and needs a list of scopes", async () => {
    const world = await testWorld();
    expect(await update(world, ["read_orders"], Date.now())).toBe(200);
    expect(await update(world, "read_orders", Date.now())).toBe(400);
    expect(await update(world, [{}], Date.now())).toBe(400);
    expect(await world.items()).toEqual([]);
  });
});
