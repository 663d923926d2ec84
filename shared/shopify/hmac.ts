import { createHmac } from "node:crypto";
import { safeEqual } from "../base/crypto";
import { ShopifyAuthError } from "../base/errors";
import { single } from "./query";
import { parseShop, type Shop } from "./shop";

const MAX_AGE_SECONDS = 90;

type Parameters = [key: string, values: string[]][];

/** Checks a launch, an install link or a callback. */
export function verifyQuery(query: URLSearchParams, secrets: readonly string[]): void {
  const hmac = single(query, "hmac");
  const parameters = signedParameters(query);
  const signs = (message: string): boolean => matches(hmac, message, "hex", secrets);
  // Shopify's own libraries disagree on the message. The JavaScript one also sorts by locale.
  const valid =
    signs(decodedForm(parameters)) ||
    signs(encodedForm(parameters)) ||
    signs(encodedForm(parameters.toSorted(([a], [b]) => a.localeCompare(b, "en"))));
  if (!valid) throw invalidSignature(hmac);
  checkAge(query);
}

/** Checks a request that a storefront's app proxy forwarded, and returns whom it is from. */
export function verifyProxyQuery(
  query: URLSearchParams,
  secrets: readonly string[],
): { shop: Shop; customerId: string | undefined } {
  const signature = single(query, "signature");
  const message = signedParameters(query)
    .map(([key, values]) => `${key}=${values.join(",")}`)
    .join("");
  if (!matches(signature, message, "hex", secrets)) throw invalidSignature(signature);
  checkAge(query);

  const shop = parseShop(single(query, "shop"));
  const customerId = single(query, "logged_in_customer_id");
  // The pairs have no separator, so a visitor's own parameter could be cut anew to name someone else.
  const shops = message.match(/shop=[a-z0-9-]{1,63}\.myshopify\.com/gi) ?? [];
  const customers = message.split("logged_in_customer_id=").length - 1;
  if (new Set(shops).size > 1 || customers > 1 || !/^\d*$/.test(customerId ?? "")) {
    throw new ShopifyAuthError("invalid_request", "The request does not name one shop and one customer.");
  }
  return { shop, customerId: customerId || undefined };
}

export function verifyBody(body: Uint8Array, hmac: string | undefined, secrets: readonly string[]): void {
  if (!matches(hmac, body, "base64", secrets)) throw invalidSignature(hmac);
}

function matches(
  given: string | undefined,
  message: string | Uint8Array,
  encoding: "hex" | "base64",
  secrets: readonly string[],
): boolean {
  return secrets.some((key) => safeEqual(given ?? "", createHmac("sha256", key).update(message).digest(encoding)));
}

function signedParameters(query: URLSearchParams): Parameters {
  const groups = new Map<string, string[]>();
  for (const [key, value] of query) {
    if (key !== "hmac" && key !== "signature") groups.get(key)?.push(value) ?? groups.set(key, [value]);
  }
  return [...groups].sort(byKey);
}

function byKey([a]: [string, unknown], [b]: [string, unknown]): number {
  return a < b ? -1 : 1;
}

function decodedForm(parameters: Parameters): string {
  return parameters
    .map(([key, values]): [string, string] =>
      key.endsWith("[]")
        ? [key.slice(0, -2), `[${values.map((value) => JSON.stringify(value)).join(", ")}]`]
        : [key, values.join(",")],
    )
    .sort(byKey)
    .map(([key, value]) => `${key.replace(/[%&=]/g, encodeURIComponent)}=${value.replace(/[%&]/g, encodeURIComponent)}`)
    .join("&");
}

function encodedForm(parameters: Parameters): string {
  const pairs = parameters.map(([key, values]): [string, string] => [key, values.join(",")]);
  return new URLSearchParams(pairs).toString().replaceAll("+", "%20");
}

function checkAge(query: URLSearchParams): void {
  const age = Math.floor(Date.now() / 1000) - Number(single(query, "timestamp"));
  if (Math.abs(age) <= MAX_AGE_SECONDS) return;
  throw new ShopifyAuthError(
    "stale_signature",
    `This link has expired: its timestamp is not within ${MAX_AGE_SECONDS} seconds of now.`,
  );
}

function invalidSignature(given: string | undefined): ShopifyAuthError {
  const problem = given ? "does not match" : "is missing";
  return new ShopifyAuthError("invalid_signature", `Shopify's signature (HMAC) ${problem}.`);
}
