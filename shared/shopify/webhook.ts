import { isUtf8 } from "node:buffer";
import { ShopifyAuthError } from "../base/errors";
import { isObject, type JsonObject } from "../base/json";
import { verifyBody } from "./hmac";
import { parseShop, type Shop } from "./shop";

/** The size limit for a signed body. Lambda's own limit is 6 MB. */
export const MAX_BODY_BYTES = 5 * 1024 * 1024;

export const LIFE_CYCLE_TOPICS = ["app/uninstalled", "app/scopes_update"];
/** The topics that change what we store. The bridge handles and publishes these, whichever route receives them. */
export const BRIDGE_TOPICS = [...LIFE_CYCLE_TOPICS, "shop/redact"];
export const PRIVACY_TOPICS = ["customers/data_request", "customers/redact", "shop/redact"];

/** A delivery whose body Shopify signed. The other fields come from headers, which it does not sign. */
export interface Webhook {
  readonly id: string;
  readonly topic: string;
  readonly shop: Shop;
  readonly triggeredAt: string;
  readonly apiVersion: string | undefined;
  readonly name?: string;
  readonly test?: boolean;
  /** Only on an Events delivery. */
  readonly handle?: string;
  readonly action?: string;
  /** On an uninstall or a privacy topic: whether the signed body names the shop, and not only the unsigned header. */
  readonly namesShop: boolean;
  /** The body as it was received. `payload` is only for our own decisions, since parsing rounds long ids. */
  readonly json: string;
  readonly payload: JsonObject;
}

export function verifyWebhook(
  body: Buffer,
  headers: Record<string, string | undefined>,
  secrets: readonly string[],
): Webhook {
  // An Events delivery's headers have no "x-" prefix. If a request has both kinds, Shopify's library reads the kind
  // that holds the signature. We do the same, so that an app that runs the library after us sees the same topic and
  // shop.
  const [first, second] = headers["shopify-hmac-sha256"] ? ["shopify", "x-shopify"] : ["x-shopify", "shopify"];
  const header = (name: string): string | undefined =>
    headers[`${first}-${name}`] || headers[`${second}-${name}`] || undefined;
  verifyBody(body, header("hmac-sha256"), secrets);

  const topic = requireHeaderValue("topic", header("topic"));
  const id = requireHeaderValue("webhook id", header("webhook-id") ?? header("event-id"));
  const triggeredAt = header("triggered-at") ?? new Date(Date.now()).toISOString();
  if (triggeredAt.length > 64 || Number.isNaN(Date.parse(triggeredAt))) {
    throw malformedWebhookError("triggered-at header is not a time");
  }
  const version = header("api-version");
  const { json, payload } = parseWebhookBody(body);
  // These headers are only labels, so one that is too long is shortened, and the webhook is still accepted.
  const [name, test, handle, action] = ["name", "test", "handle", "action"].map((one) => header(one)?.slice(0, 255));
  return {
    id,
    topic,
    ...readWebhookShop(topic, header("shop-domain"), payload),
    triggeredAt,
    apiVersion: version && requireHeaderValue("API version", version),
    name,
    test: test === undefined ? undefined : test.toLowerCase() === "true",
    handle,
    action,
    json,
    payload,
  };
}

/**
 * The body of a privacy topic names the shop, and so does an uninstall's unless Shopify left that null. The header must
 * agree with it.
 */
function readWebhookShop(
  topic: string,
  header: string | undefined,
  payload: JsonObject,
): Pick<Webhook, "shop" | "namesShop"> {
  const aboutShop = topic === "app/uninstalled" || PRIVACY_TOPICS.includes(topic);
  const named = aboutShop ? [payload.myshopify_domain, payload.shop_domain].filter(Boolean) : [];
  const shop = parseShop(header ?? named[0]);
  if (named.some((domain) => typeof domain !== "string" || domain.toLowerCase() !== shop)) {
    throw malformedWebhookError("body names another shop than its header");
  }
  // Otherwise someone could replay any signed body under a privacy topic, with any shop in the header.
  if (!payload.shop_domain && PRIVACY_TOPICS.includes(topic))
    throw malformedWebhookError("body does not name the shop");
  return { shop, namesShop: named.length > 0 };
}

function parseWebhookBody(body: Buffer): { json: string; payload: JsonObject } {
  try {
    const json = isUtf8(body) ? body.toString().replace(/^\ufeff/, "") : "";
    const payload: unknown = JSON.parse(json);
    if (isObject(payload)) return { json, payload };
  } catch {
    // The parser's error is dropped, since it quotes the body, which holds customers' data.
  }
  throw malformedWebhookError("body is not a JSON object in UTF-8");
}

/** The limit of 128 characters is that of an EventBridge detail type. */
function requireHeaderValue(name: string, value: string | undefined): string {
  if (value && /^[\w./:-]{1,128}$/.test(value)) return value;
  throw malformedWebhookError(`${name} header is missing or malformed`);
}

export function malformedWebhookError(problem: string): ShopifyAuthError {
  return new ShopifyAuthError("invalid_request", `The webhook's ${problem}.`);
}

/** A topic as GraphQL and Shopify's library spell it: "app/uninstalled" becomes "APP_UNINSTALLED". */
export function toGraphqlTopic(topic: string): string {
  return topic.toUpperCase().replace(/[/.]/g, "_");
}
