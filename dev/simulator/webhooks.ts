import { randomUUID } from "node:crypto";
import { postWebhook } from "./deliveries";
import { samplePayload } from "./sample-payloads";
import { hmacSha256, signingSecret } from "./signing";
import { type Install, type SimulatedShop, type State, withoutImpliedScopes } from "./state";

/** A signed delivery. Keep it to send it late, or twice. */
export interface Delivery {
  readonly headers: Record<string, string>;
  readonly body: string | Buffer;
}

export interface WebhookOptions {
  /**
   * An object, or the exact bytes. The default is a made-up payload that suits the topic. On a privacy topic, an object
   * that leaves out `shop_domain` gets it.
   */
  readonly payload?: object | string | Buffer;
  readonly id?: string;
  readonly triggeredAt?: number;
  readonly secret?: string;
  /** The subscription's name, and whether the delivery is marked as a test. */
  readonly name?: string;
  readonly test?: boolean;
  /** For an Events topic, such as `Product`: the subscription's handle, and what happened (default: `update`). */
  readonly handle?: string;
  readonly action?: "create" | "update" | "delete";
}

export function makeDelivery(state: State, shop: SimulatedShop, topic: string, options: WebhookOptions = {}): Delivery {
  const { id = randomUUID(), triggeredAt = Date.now(), handle = "subscription", action = "update" } = options;
  // Events are named after a GraphQL type, and their headers have no "x-".
  const isEvents = /^[A-Z][a-z]\w*$/.test(topic);
  const { payload = isEvents ? sampleChange(shop, topic, action, handle) : samplePayload(shop, topic) } = options;
  const body =
    typeof payload === "string" || Buffer.isBuffer(payload)
      ? payload
      : JSON.stringify(withShopDomain(shop, topic, payload));
  const fields = {
    "hmac-sha256": hmacSha256(options.secret ?? signingSecret(state), body).toString("base64"),
    topic,
    "shop-domain": shop.domain,
    "api-version": state.app.apiVersion,
    "webhook-id": id,
    "triggered-at": new Date(triggeredAt).toISOString(),
    ...(isEvents ? { handle, action } : { "event-id": randomUUID(), name: options.name, test: options.test }),
  };
  const headers = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => [`${isEvents ? "" : "x-"}shopify-${name}`, String(value)]);
  return { headers: { "content-type": "application/json", ...Object.fromEntries(headers) }, body };
}

/** Shopify's three privacy webhooks always name the shop in their body. */
function withShopDomain({ domain }: SimulatedShop, topic: string, payload: object): object {
  const isPrivacy = /^(shop\/redact|customers\/(redact|data_request))$/.test(topic);
  return isPrivacy && !Array.isArray(payload) && !("shop_domain" in payload)
    ? { ...payload, shop_domain: domain }
    : payload;
}

/** Sends once, with Shopify's five seconds to answer. Gives the status, or 0 for no answer. */
export async function deliver(state: State, delivery: Delivery): Promise<number> {
  return (await postWebhook(state, delivery)).status;
}

/** Installs the app with these scopes, or changes the scopes of the install that there is. */
export async function grantScopes(state: State, shop: SimulatedShop, wanted: string[]): Promise<Install> {
  const scopes = withoutImpliedScopes(wanted);
  const previous = shop.install?.scopes;
  const install = shop.install ?? { shop, scopes, subscriptions: [] };
  shop.install = Object.assign(install, { scopes });
  if (
    previous &&
    String(previous.toSorted()) !== String(scopes.toSorted()) &&
    isSubscribed(state, install, "APP_SCOPES_UPDATE")
  ) {
    const payload = { ...samplePayload(shop, "app/scopes_update"), previous };
    await deliver(state, makeDelivery(state, shop, "app/scopes_update", { payload }));
  }
  return install;
}

/** Revokes the shop's tokens, and then sends app/uninstalled if the app has subscribed to it. */
export async function uninstall(state: State, shop: SimulatedShop, notify = true): Promise<number | undefined> {
  const { install } = shop;
  shop.install = undefined;
  if (!notify || !install || !isSubscribed(state, install, "APP_UNINSTALLED")) return undefined;
  return deliver(state, makeDelivery(state, shop, "app/uninstalled"));
}

/** Under managed installation the app's configuration is taken to list the life-cycle topics. */
export function isSubscribed({ app }: State, { subscriptions }: Install, topic: string): boolean {
  return !app.legacyInstallFlow || subscriptions.some((subscription) => subscription.topic === topic);
}

/** The body of an Events delivery whose subscription has no query. */
function sampleChange({ products }: SimulatedShop, topic: string, action: string, handle: string): object {
  const field = topic.replace(/^./, (letter) => letter.toLowerCase());
  const id = `gid://shopify/${topic}/${(topic === "Product" && products[0]?.id) || 1001}`;
  const path = `${field}[id: '${id}']`;
  const fields_changed = {
    added: action === "create" ? [path] : [],
    updated: action === "update" ? [`${path}.${topic === "Product" ? "title" : "updatedAt"}`] : [],
    removed: action === "delete" ? [path] : [],
  };
  return { topic, action, handle, fields_changed, query_variables: { [`${field}Id`]: id } };
}
