import { randomUUID } from "node:crypto";
import { mac, signingSecret } from "./signing";
import { type Install, type SimulatedShop, type State, withoutImplied } from "./state";

/** A signed delivery. Keep it to send it late, or twice. */
export interface Delivery {
  readonly headers: Record<string, string>;
  readonly body: string | Buffer;
}

export interface WebhookOptions {
  /** An object, or the exact bytes. The default is a small payload that suits the topic. */
  readonly payload?: object | string | Buffer;
  readonly id?: string;
  readonly triggeredAt?: number;
  readonly secret?: string;
}

export function makeDelivery(state: State, shop: SimulatedShop, topic: string, options: WebhookOptions = {}): Delivery {
  const { payload = samplePayload(shop, topic), id = randomUUID(), triggeredAt = Date.now() } = options;
  const body = typeof payload === "string" || Buffer.isBuffer(payload) ? payload : JSON.stringify(payload);
  const headers = {
    "content-type": "application/json",
    "x-shopify-hmac-sha256": mac(options.secret ?? signingSecret(state), body).toString("base64"),
    "x-shopify-topic": topic,
    "x-shopify-shop-domain": shop.domain,
    "x-shopify-api-version": state.app.apiVersion,
    "x-shopify-webhook-id": id,
    "x-shopify-event-id": randomUUID(),
    "x-shopify-triggered-at": new Date(triggeredAt).toISOString(),
  };
  return { headers, body };
}

/** Sends once, with Shopify's five seconds to answer. Gives the status, or 0 for no answer. */
export async function deliver({ webhookUrl }: State, { headers, body }: Delivery): Promise<number> {
  try {
    const response = await fetch(webhookUrl, { method: "POST", headers, body, signal: AbortSignal.timeout(5000) });
    await response.arrayBuffer();
    return response.status;
  } catch {
    return 0;
  }
}

/** Installs the app with these scopes, or changes the scopes of the install that there is. */
export async function grantScopes(state: State, shop: SimulatedShop, wanted: string[]): Promise<Install> {
  const scopes = withoutImplied(wanted);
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

/** Kills the shop's tokens, and then tells the app if it has subscribed. */
export async function uninstall(state: State, shop: SimulatedShop, notify = true): Promise<number | undefined> {
  const { install } = shop;
  shop.install = undefined;
  if (!notify || !install || !isSubscribed(state, install, "APP_UNINSTALLED")) return undefined;
  return deliver(state, makeDelivery(state, shop, "app/uninstalled"));
}

/** Under managed installation the app's configuration is taken to list the life-cycle topics. */
function isSubscribed({ app }: State, { subscriptions }: Install, topic: string): boolean {
  return !app.legacyInstallFlow || subscriptions.some((subscription) => subscription.topic === topic);
}

function samplePayload(shop: SimulatedShop, topic: string): object {
  const named = { shop_id: shop.id, shop_domain: shop.domain };
  if (topic === "app/uninstalled") return { id: shop.id, name: shop.name, myshopify_domain: shop.domain };
  if (topic === "shop/redact") return named;
  if (topic === "app/scopes_update") {
    const current = shop.install?.scopes ?? [];
    return { id: shop.id, previous: current, current, updated_at: new Date(Date.now()).toISOString() };
  }
  if (/^customers\/(redact|data_request)$/.test(topic))
    return { ...named, customer: { id: 191167, email: "customer@example.test" } };
  return { id: 1001 };
}
