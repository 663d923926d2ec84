import { describe, expect, test } from "vitest";
import { bridge, LIBRARIES, postRequest, shopName, thrownStatus } from "../../support/bridge";
import { AWS_REFUSES, HOUR, installedWorld, MINUTE, SHOP } from "../../support/world";

describe.each(LIBRARIES)("authenticate.webhook on %s", (_, library) => {
  async function route() {
    const world = await installedWorld();
    const { authenticate } = bridge(library);
    const receive = (delivery) => authenticate.webhook(postRequest(world, delivery));
    return { world, receive, make: (topic, options = {}) => world.shopify.webhook(SHOP, topic, options) };
  }

  test("an ordinary topic reaches the route with a live client, under either secret, and is not published", async () => {
    const { world, receive, make } = await route();
    world.shopify.app.secrets.push("shpss_new");
    world.setSecret({ current: "shpss_new", previous: world.shopify.app.secrets[0] });
    world.advanceClock(HOUR);
    for (const secret of world.shopify.app.secrets) {
      const context = await receive(make("orders/create", { secret }));
      expect(context).toMatchObject({ shop: SHOP, topic: "ORDERS_CREATE", payload: { id: 1001 } });
      expect(await shopName(context)).toBe("Example");
    }
    expect(await thrownStatus(receive(make("orders/create", { secret: "wrong" })))).toBe(401);
    expect(world.eventTypes()).toEqual(["app/installed"]);
  });

  test("a confirmed uninstall removes the token, is published and reaches the route, also on a repeat", async () => {
    const { world, receive, make } = await route();
    await world.shopify.uninstall(SHOP, { webhook: false });
    const delivery = make("app/uninstalled");
    for (const _ of [1, 2])
      expect(await receive(delivery)).toMatchObject({ topic: "APP_UNINSTALLED", session: undefined });
    expect([await world.item(), world.eventTypes()]).toEqual([undefined, ["app/installed", "app/uninstalled"]]);

    await world.install(SHOP);
    expect(await thrownStatus(receive(delivery))).toBe(200);
  });

  test("a closed shop's redact reaches the route, even with no shop header", async () => {
    const { world, receive, make } = await route();
    world.shopify.shop(SHOP).state = "closed";
    const delivery = make("shop/redact");
    delete delivery.headers["x-shopify-shop-domain"];
    expect(await receive(delivery)).toMatchObject({ shop: SHOP, topic: "SHOP_REDACT" });
    expect(await world.item()).toBeUndefined();
  });

  test("a superseded uninstall or redact gets 200, and never reaches the route", async () => {
    const { world, receive, make } = await route();
    const late = make("app/uninstalled", { triggeredAt: Date.now() - HOUR });
    for (const delivery of [late, late, make("shop/redact")]) expect(await thrownStatus(receive(delivery))).toBe(200);
    expect(await world.connected()).toBe(true);
  });

  test("a pending uninstall gets 503, and Shopify's retry brings it to the route once a sweep has confirmed it", async () => {
    const { world, receive, make } = await route();
    await world.shopify.uninstall(SHOP, { webhook: false });
    const removeFault = world.faults.add({ service: "shopify" }, { status: 503 });
    const delivery = make("app/uninstalled");
    expect(await thrownStatus(receive(delivery))).toBe(503);
    removeFault();
    world.advanceClock(5 * MINUTE);
    await world.sweep();
    expect(world.eventTypes()).toEqual(["app/installed", "app/uninstalled"]);
    expect((await receive(delivery)).topic).toBe("APP_UNINSTALLED");
  });

  test("a scope update is stored, and reaches the route", async () => {
    const { world, receive, make } = await route();
    const payload = { current: ["write_products"], updated_at: new Date(Date.now() + MINUTE).toISOString() };
    expect((await receive(make("app/scopes_update", { payload }))).session.scope).toBe("write_products");
    expect(world.eventTypes()).toEqual(["app/installed", "app/scopes_update"]);
  });

  test("another spelling of a life-cycle topic, or a body that names another shop, gets 400", async () => {
    const { receive, make } = await route();
    for (const topic of ["APP_UNINSTALLED", "App/Uninstalled", "shop.redact"]) {
      expect(await thrownStatus(receive(make(topic)))).toBe(400);
    }
    expect(
      await thrownStatus(receive(make("customers/redact", { payload: { shop_domain: "other.myshopify.com" } }))),
    ).toBe(400);
  });

  test("a second set of headers cannot pass an unconfirmed uninstall to the route", async () => {
    const { receive, make } = await route();
    const { headers, body } = make("app/uninstalled");
    const others = Object.entries(headers).map(([name, value]) => [name.replace(/^x-/, ""), value]);
    const both = { ...headers, ...Object.fromEntries(others), "shopify-topic": "orders/create" };
    const topic = await receive({ headers: both, body }).then(
      (context) => context.topic,
      // A library that knows of Events deliveries finds this one incomplete.
      (response) => response.status,
    );
    expect(["ORDERS_CREATE", 400]).toContain(topic);
  });

  test("a body past the limit gets 413, and one that the app has read is named", async () => {
    const { world, receive, make } = await route();
    expect(await thrownStatus(receive(make("orders/create", { payload: { note: "x".repeat(6_000_000) } })))).toBe(413);
    const request = postRequest(world, make("orders/create"));
    await request.text();
    await expect(bridge(library).authenticate.webhook(request)).rejects.toThrow("body was read before");
  });

  test("a delivery reaches the route while Shopify cannot refresh the token, and its client works later", async () => {
    const { world, receive, make } = await route();
    world.advanceClock(HOUR);
    const removeFault = world.faults.add({ service: "shopify" }, { status: 503 });
    const context = await receive(make("customers/redact"));
    removeFault();
    world.advanceClock(MINUTE);
    expect(await shopName(context)).toBe("Example");

    world.faults.add({ service: "dynamodb" }, AWS_REFUSES);
    expect(await thrownStatus(receive(make("customers/redact")))).toBe(503);
  });
});
