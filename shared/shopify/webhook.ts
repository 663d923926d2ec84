import { isUtf8 } from "node:buffer";
import { ShopifyAuthError } from "../base/errors";
import { isObject, type JsonObject } from "../base/json";
import { verifyBody } from "./hmac";
import { parseShop, type Shop } from "./shop";

/** The largest signed body that is read. Lambda itself takes 6 MB. */
export const MAX_BODY_BYTES = 5 * 1024 * 1024;

export const LIFE_CYCLE_TOPICS = ["app/uninstalled", "app/scopes_update"];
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
  /** On an uninstall or a privacy topic: whether the signed body names the shop too. */
  readonly namesShop: boolean;
  /** The body as it came. `payload` is for our own decisions only: parsing rounds long ids. */
  readonly json: string;
  readonly payload: JsonObject;
}

export function verifyWebhook(
  body: Buffer,
  headers: Record<string, string | undefined>,
  secrets: readonly string[],
): Webhook {
  // An Events delivery's headers have no "x-". Given both kinds, Shopify's library goes by the signature's, and so
  // must we: an app that runs it behind us has to see the same topic and shop.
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
  const { json, payload } = parseBody(body);
  // They are only labels, so an odd one is cut short rather than refused.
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

/** The body of a privacy topic names the shop. So does an uninstall's, unless Shopify has left that null. */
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
  // Otherwise any signed body, sent again under a privacy topic, would be published for the shop in the header.
  if (!payload.shop_domain && PRIVACY_TOPICS.includes(topic))
    throw malformedWebhookError("body does not name the shop");
  return { shop, namesShop: named.length > 0 };
}

function parseBody(body: Buffer): { json: string; payload: JsonObject } {
  try {
    const json = isUtf8(body) ? body.toString().replace(/^\ufeff/, "") : "";
    const payload: unknown = JSON.parse(json);
    if (isObject(payload)) return { json, payload };
  } catch {
    // The parser's message quotes the body, which holds customers' data.
  }
  throw malformedWebhookError("body is not a JSON object in UTF-8");
}

/** 128 characters is the longest detail type that EventBridge takes. */
function requireHeaderValue(name: string, value: string | undefined): string {
  if (value && /^[\w./:-]{1,128}$/.test(value)) return value;
  throw malformedWebhookError(`${name} header is missing or malformed`);
}

export function malformedWebhookError(problem: string): ShopifyAuthError {
  return new ShopifyAuthError("invalid_request", `The webhook's ${problem}.`);
}
