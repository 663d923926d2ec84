// What Shopify's libraries and templates send by themselves, with no schema and no stub.
import { adminFor, payloadOf } from "shopify-auth-cdk/runtime";
import { describe, expect, test } from "vitest";
import { bridge, LIBRARIES, staffRequest, thrownResponse } from "../../support/bridge";
import { installedWorld, SHOP } from "../../support/world";

const usd = (amount) => ({ amount, currencyCode: "USD" });

describe.each(LIBRARIES)("%s", (_, shopifyApp) => {
  test("registerWebhooks creates, keeps, updates and deletes, and a webhook goes to its callback", async () => {
    const paths = [];
    const home = async ({ rawPath }) => ({ statusCode: 200, body: String(paths.push(rawPath)) });
    const world = await installedWorld({ home });
    async function register(webhooks) {
      const shopify = bridge(shopifyApp, { webhooks });
      const results = await shopify.registerWebhooks(await shopify.authenticate.admin(staffRequest(world)));
      return Object.values(results).flatMap((list) => list.map(({ operation, success }) => success && operation));
    }
    const http = { deliveryMethod: "http", callbackUrl: "/hooks/products" };
    const all = {
      PRODUCTS_UPDATE: http,
      PRODUCTS_CREATE: { deliveryMethod: "eventbridge", arn: "arn:aws:events:us-east-1::event-source/x" },
      PRODUCTS_DELETE: { deliveryMethod: "pubsub", pubSubProject: "project", pubSubTopic: "topic" },
    };
    expect(await register(all)).toEqual(["create", "create", "create"]);
    expect(await register(all)).toEqual([]);
    await world.shopify.sendWebhook(SHOP, "products/update");
    expect(paths.at(-1)).toBe("/hooks/products");
    const changed = { PRODUCTS_UPDATE: { ...http, includeFields: ["id"] } };
    expect(await register(changed)).toEqual(["update", "delete", "delete"]);
    expect(await register({ ...changed, ORDERS_CREATE: http })).toEqual([false]);
  });

  test("scopes.query follows what is granted, and only an optional scope can be revoked", async () => {
    const world = await installedWorld({ optionalScopes: ["write_products"] });
    await world.shopify.approve(SHOP, ["write_products"]);
    const { scopes } = await bridge(shopifyApp).authenticate.admin(staffRequest(world));
    expect(await scopes.query()).toMatchObject({ required: ["read_products"], optional: ["write_products"] });
    expect((await scopes.query()).granted).toContain("write_products");
    expect((await thrownResponse(scopes.revoke(["read_products"]))).status).toBe(422);
    expect(await scopes.revoke(["write_products"])).toEqual({ revoked: ["write_products"] });
    expect((await scopes.query()).granted).toEqual(["read_products"]);
  });

  test("a charge counts once the merchant has approved it, and until it is cancelled", async () => {
    const world = await installedWorld();
    const lineItems = [
      { ...usd(10), interval: "EVERY_30_DAYS", discount: { value: { percentage: 0.2 } } },
      { ...usd(5), interval: "USAGE", terms: "Per label" },
    ];
    const shopify = bridge(shopifyApp, { billing: { pro: { lineItems }, once: { ...usd(3), interval: "ONE_TIME" } } });
    const { billing } = await shopify.authenticate.admin(staffRequest(world));
    const { headers } = await thrownResponse(billing.request({ plan: "pro" }));
    expect((await billing.check()).hasActivePayment).toBe(false);

    const url = headers.get("x-shopify-api-request-failure-reauthorize-url").replace("https:/", world.shopify.url);
    expect((await world.browser().approve(url)).url).toMatch(/\/apps\/.*charge_id=1$/);
    const [subscription] = (await billing.check({ plans: ["pro"] })).appSubscriptions;
    expect(Number(subscription.lineItems[0].plan.pricingDetails.discount.priceAfterDiscount.amount)).toBe(8);

    const use = () => billing.createUsageRecord({ description: "Label", price: usd(4), isTest: true });
    await use();
    await expect(use()).rejects.toThrow();
    await thrownResponse(
      billing.updateUsageCappedAmount({ subscriptionLineItemId: subscription.lineItems[1].id, cappedAmount: usd(9) }),
    );
    world.shopify.approveCharge(SHOP);
    expect(Number((await use()).subscriptionLineItem.plan.pricingDetails.balanceUsed.amount)).toBe(8);

    await billing.cancel({ subscriptionId: subscription.id });
    await thrownResponse(billing.request({ plan: "once" }));
    expect((await billing.check()).hasActivePayment).toBe(false);
    world.shopify.approveCharge(SHOP);
    expect(await billing.check()).toMatchObject({ oneTimePurchases: [{ name: "once" }], appSubscriptions: [] });
    expect(() => world.shopify.approveCharge(SHOP)).toThrow("no charge");
  });
});

test("a product is created with a metafield, its variant is priced, and a metaobject is upserted", async () => {
  await installedWorld({ scopes: ["write_products"] });
  const admin = await adminFor(SHOP);
  const ask = async (query, variables) => Object.values((await admin.graphql(query, { variables })).data)[0];
  const FIELDS = `id handle status note: metafield(namespace: "$app", key: "note") { jsonValue }
    variants(first: 10) { edges { node { id price barcode createdAt } } }`;

  const { product } = await ask(
    `mutation ($product: ProductCreateInput!) { productCreate(product: $product) { product { ${FIELDS} } } }`,
    { product: { title: "Tall Mug", metafields: [{ namespace: "$app", key: "note", value: "Fragile" }] } },
  );
  expect(product).toMatchObject({ handle: "tall-mug", status: "ACTIVE", note: { jsonValue: "Fragile" } });
  const { node } = product.variants.edges[0];
  await ask(
    `mutation ($id: ID!, $variants: [ProductVariantsBulkInput!]!) {
      productVariantsBulkUpdate(productId: $id, variants: $variants) { productVariants { id } }
    }`,
    { id: product.id, variants: [{ id: node.id, price: "7.5" }] },
  );
  const { nodes } = await ask(`{ products(last: 1) { nodes { ${FIELDS} } } }`, {});
  expect(nodes[0].variants.edges).toEqual([{ node: { ...node, price: "7.50" } }]);

  const upsert = (input) =>
    ask(`mutation { metaobjectUpsert(handle: { type: "$app:tip", handle: "one" }, ${input}) {
      metaobject { id values field(key: "b") { jsonValue } } } }`);
  const { id } = (await upsert('values: { a: "1" }')).metaobject;
  expect((await upsert('metaobject: { fields: [{ key: "b", value: "2" }] }')).metaobject).toEqual({
    id,
    values: { a: "1", b: "2" },
    field: { jsonValue: "2" },
  });
});

test("sample payloads add up and agree with each other, and the sample product can be looked up", async () => {
  const world = await installedWorld();
  async function sample(topic) {
    expect(await world.shopify.sendWebhook(SHOP, topic)).toBe(200);
    return payloadOf(world.events.at(-1));
  }
  const order = await sample("orders/create");
  const [item] = order.line_items;
  expect(item.price * item.quantity + +order.total_tax + +order.shipping_lines[0].price).toBe(+order.total_price);
  expect((await sample("orders/cancelled")).cancelled_at).not.toBe(order.cancelled_at);
  expect(await sample("customers/redact")).toMatchObject({
    customer: { id: order.customer.id },
    orders_to_redact: [order.id],
  });
  expect((await sample("customers/create")).email).toBe(order.email);

  const product = await sample("products/update");
  expect([product.id, product.variants[0].sku]).toEqual([item.product_id, item.sku]);
  const { data } = await (await adminFor(SHOP)).graphql(`{ product(id: "${product.admin_graphql_api_id}") { title } }`);
  expect(data.product.title).toBe(product.title);
});
