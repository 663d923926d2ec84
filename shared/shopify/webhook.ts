import { isUtf8 } from "node:buffer";
import { ShopifyAuthError } from "../base/errors";
import { isObject, type JsonObject } from "../base/json";
import { verifyBody } from "./hmac";
import { parseShop, type Shop } from "./shop";

export const LIFE_CYCLE_TOPICS = ["app/uninstalled", "app/scopes_update"];
export const PRIVACY_TOPICS = ["customers/data_request", "customers/redact", "shop/redact"];

/** A delivery whose body Shopify signed. The other fields come from headers, which it does not sign. */
export interface Webhook {
  readonly id: string;
  readonly topic: string;
  readonly shop: Shop;
  readonly triggeredAt: string;
  readonly apiVersion: string | undefined;
  /** The body as it came. `payload` is for our own decisions only: parsing rounds long ids. */
  readonly json: string;
  readonly payload: JsonObject;
}

export function verifyWebhook(
  body: Buffer,
  headers: Record<string, string | undefined>,
  secrets: readonly string[],
): Webhook {
  const header = (name: string): string | undefined => headers[`x-shopify-${name}`] ?? headers[`shopify-${name}`];
  verifyBody(body, header("hmac-sha256"), secrets);

  const shop = parseShop(header("shop-domain"));
  const topic = word("topic", header("topic"));
  const id = word("webhook id", header("webhook-id") ?? header("event-id"));
  const triggeredAt = header("triggered-at") ?? new Date(Date.now()).toISOString();
  if (triggeredAt.length > 64 || Number.isNaN(Date.parse(triggeredAt))) {
    throw malformed("triggered-at header is not a time");
  }
  const version = header("api-version");
  const { json, payload } = parseBody(body);

  if (topic === "app/uninstalled" || PRIVACY_TOPICS.includes(topic)) {
    const named = [payload.myshopify_domain, payload.shop_domain].filter(Boolean);
    if (named.some((domain) => typeof domain !== "string" || domain.toLowerCase() !== shop)) {
      throw malformed("body names another shop than its header");
    }
  }
  return { id, topic, shop, triggeredAt, apiVersion: version && word("API version", version), json, payload };
}

function parseBody(body: Buffer): { json: string; payload: JsonObject } {
  try {
    const json = isUtf8(body) ? body.toString().replace(/^\ufeff/, "") : "";
    const payload: unknown = JSON.parse(json);
    if (isObject(payload)) return { json, payload };
  } catch {
    // The parser's message quotes the body, which holds customers' data.
  }
  throw malformed("body is not a JSON object in UTF-8");
}

/** 128 characters is the longest detail type that EventBridge takes. */
function word(name: string, value: string | undefined): string {
  if (value && /^[\w./:-]{1,128}$/.test(value)) return value;
  throw malformed(`${name} header is missing or malformed`);
}

export function malformed(problem: string): ShopifyAuthError {
  return new ShopifyAuthError("invalid_request", `The webhook's ${problem}.`);
}
