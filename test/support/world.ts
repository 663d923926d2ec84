import { randomUUID } from "node:crypto";
import { DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { DynamoDBDocumentClient, GetCommand, PutCommand, paginateScan } from "@aws-sdk/lib-dynamodb";
import { startWorld, type WorldOptions } from "shopify-auth-cdk/testing";
import { onTestFinished } from "vitest";

export { DAY, HOUR, MINUTE, SECOND } from "../../shared/base/time";

export const SHOP = "example.myshopify.com";

/** Faults. AWS_REFUSES is not retried, so it stands for an outage without the wait. */
export const AWS_REFUSES = { status: 400, body: '{"__type":"AccessDeniedException"}' };
export const THROTTLED = { status: 429, headers: { "retry-after": "60" } };
export const LOST_REPLY = { drop: true, applied: true };
export const shopifySays = (status, body) => ({ status, body: typeof body === "string" ? body : JSON.stringify(body) });

/** A world that stops with the test, and a few ways to look inside it. */
export async function testWorld(options: WorldOptions = {}) {
  const dynamoDbUrl = process.env.TEST_DYNAMODB_URL;
  const world = await startWorld({ logs: true, dynamoDbUrl, tablePrefix: randomUUID(), ...options });
  const db = DynamoDBDocumentClient.from(new DynamoDBClient({ endpoint: world.aws.url }));
  onTestFinished(async () => {
    db.destroy();
    await world.stop();
  });
  const TableName = world.env.SHOPIFY_AUTH_TOKENS_TABLE;

  async function scan(TableName) {
    const items = [];
    for await (const page of paginateScan({ client: db }, { TableName })) items.push(...page.Items);
    return items;
  }

  return {
    ...world,
    db,
    items: () => scan(TableName),
    nonces: () => scan(world.env.SHOPIFY_AUTH_NONCES_TABLE),
    item: async (shop = SHOP, id = "offline") => (await db.send(new GetCommand({ TableName, Key: { shop, id } }))).Item,
    putItem: (Item) => db.send(new PutCommand({ TableName, Item })),
    count: (operation) => world.faults.calls({ operation }).length,
    eventTypes: () => world.events.map((event) => event["detail-type"]),
    setSecret: (value) =>
      world.aws.secrets.set(
        world.env.SHOPIFY_AUTH_CLIENT_SECRET_ID,
        typeof value === "string" ? value : JSON.stringify(value),
      ),
    /** As after both deploys: the stack requires these scopes, and the app's released version declares them. */
    deployScopes(...scopes) {
      process.env.SCOPES = scopes.join(",");
      world.shopify.app.scopes = scopes;
    },
    /** Whether the token function gives a token that Shopify accepts. */
    async connected(shop = SHOP) {
      const result = await world.token({ shop });
      return "accessToken" in result && world.shopify.accepts(shop, result.accessToken);
    },
    /** Starts an install and approves it. Gives the callback's URL, not yet opened. */
    async approved(browser, shop = SHOP, edit = (url) => url) {
      const { location } = await browser.request(`${world.appUrl}/install?shop=${encodeURIComponent(shop)}`);
      const body = new URLSearchParams({ decision: "approve" });
      return (await browser.request(edit(location), { method: "POST", body })).location;
    },
    /** The same URL with some parameters changed, and a new signature. */
    signAgain(url, changes = {}, secret = undefined) {
      const { hmac: _, timestamp: __, ...params } = Object.fromEntries(new URL(url).searchParams);
      const kept = Object.entries({ ...params, ...changes }).filter(([, value]) => value !== undefined);
      return `${url.split("?")[0]}?${world.shopify.signQuery(Object.fromEntries(kept), secret)}`;
    },
  };
}

/** A world with SHOP installed, and no calls recorded yet. */
export async function installedWorld(options: WorldOptions = {}) {
  const world = await testWorld(options);
  await world.install(SHOP);
  world.faults.reset();
  return world;
}

export async function sweepIn(world, ms) {
  world.advanceClock(ms);
  await world.sweep();
}

/** Runs `work` while Shopify throttles every call, or those that match `pattern`. */
export function duringOutage(world, work, pattern = { service: "shopify" }) {
  const end = world.faults.add(pattern, THROTTLED);
  return work().finally(end);
}

/** An event's type, with "!" after it if the event is superseded. */
const label = (event) => event["detail-type"] + (event.detail.superseded ? "!" : "");

export const eventsExceptReauthorization = (world) =>
  world.events.map(label).filter((type) => type !== "app/reauthorization_required");

/** The events after the first app/installed. */
export const eventsSinceInstall = (world) => world.events.slice(1).map(label);
