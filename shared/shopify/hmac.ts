import { createHmac } from "node:crypto";
import { safeEqual } from "../base/crypto";
import { ShopifyAuthError } from "../base/errors";
import { getSingleParameter } from "./query";
import { parseShop, type Shop } from "./shop";

const MAX_AGE_SECONDS = 90;
const CUSTOMER = "logged_in_customer_id";

export const WRONG_SECRET_HINT = "Most likely the stored client secret is another app's, or has been replaced.";
const PARSED_BODY_HINT = "Or the body was parsed or changed before it was checked: the signature is of its raw bytes.";

type Parameter = [key: string, values: string[]];
/** A parameter as it is signed: the key that it sorts by, and its `key=value` text. */
type Pair = [key: string, text: string];

/** Verifies the signed query of a launch, an install link or an OAuth callback. */
export function verifyQuery(query: URLSearchParams, secrets: readonly string[]): void {
  const hmac = getSingleParameter(query, "hmac");
  const parameters = groupSignedParameters(query, ["hmac", "signature"]);
  // Shopify's own libraries encode the values in two different ways, so both are tried.
  const message =
    findSignedMessage(hmac, parameters.map(decodedPair), "&", secrets) ??
    findSignedMessage(hmac, parameters.map(encodedPair), "&", secrets);
  if (message === undefined) throw invalidSignatureError(hmac);
  if (mayBeProxyText(Buffer.from(message))) throw ambiguousSignatureError();
  rejectStaleTimestamp(getSingleParameter(query, "timestamp"));
}

/** Verifies a request that a storefront's app proxy forwarded, and returns its shop and customer. */
export function verifyProxyQuery(
  query: URLSearchParams,
  secrets: readonly string[],
): { shop: Shop; customerId: string | undefined } {
  const signature = getSingleParameter(query, "signature");
  const pairs = groupSignedParameters(query, ["signature"]).map(
    ([key, values]): Pair => [key, `${key}=${values.join(",")}`],
  );
  const message = findSignedMessage(signature, pairs, "", secrets);
  if (message === undefined) throw invalidSignatureError(signature);
  if (message.startsWith("{") || mayBeQueryText(message)) throw ambiguousSignatureError();
  rejectStaleTimestamp(getSingleParameter(query, "timestamp"));

  const shop = parseShop(getSingleParameter(query, "shop"));
  const customerId = getSingleParameter(query, CUSTOMER);
  // The signed pairs have no separator. So a visitor could put text in a parameter of their own, and then split the
  // same message differently to name another shop or customer.
  const shops = message.match(/shop=[a-z0-9-]{1,63}\.myshopify\.com/gi) ?? [];
  const customers = message.split(`${CUSTOMER}=`).length - 1;
  if (new Set(shops).size > 1 || customers > 1 || !/^\d*$/.test(customerId ?? "")) {
    throw new ShopifyAuthError("invalid_request", "The request does not name one shop and one customer.");
  }
  // The message could also be split differently to show a later time, and so be replayed long after it was signed.
  for (const timestamp of possibleTimestamps(message, `shop=${shop}`)) {
    if (Number(timestamp) < Date.now() / 1000) rejectStaleTimestamp(timestamp);
  }
  return { shop, customerId: customerId || undefined };
}

/**
 * Finds each timestamp in a proxy message that could be the one that Shopify added. Shopify's is in seconds and sorts
 * after the shop. Only whole pairs stand between it and the shop, and after it. That rules out a visitor's own
 * parameter such as `cart_timestamp`.
 */
function possibleTimestamps(message: string, shopPair: string): string[] {
  // A key occurs only once, so a second "timestamp=" does not count as a pair.
  const couldBePairs = (text: string): boolean => text === "" || text.replace(/^timestamp=/, "").includes("=");
  const shopAt = message.search(new RegExp(shopPair.replaceAll(".", "\\."), "i"));
  const text = message.slice(shopAt + shopPair.length);
  return [...text.matchAll(/timestamp=(\d{10})(?!\d)/g)]
    .filter(({ 0: pair, index }) => couldBePairs(text.slice(0, index)) && couldBePairs(text.slice(index + pair.length)))
    .map(([, seconds = ""]) => seconds);
}

/** Verifies the body of a webhook or of a signed post. */
export function verifyBody(body: Uint8Array, hmac: string | undefined, secrets: readonly string[]): void {
  if (!signatureMatches(hmac, body, "base64", secrets))
    throw invalidSignatureError(hmac, `${WRONG_SECRET_HINT} ${PARSED_BODY_HINT}`);
  if (mayBeProxyText(Buffer.from(body.buffer, body.byteOffset, body.byteLength))) throw ambiguousSignatureError();
}

/**
 * Whether a signed message could have come from the app proxy. One secret signs every kind of request, and the proxy
 * signs text from any visitor, so such a message must not pass as another kind. A proxy message always holds two of the
 * proxy's own keys, and begins with the key that sorts first. So it cannot begin with "{", as Shopify's bodies do,
 * though it can begin with a space and then "{".
 */
function mayBeProxyText(message: Buffer): boolean {
  const canSortFirst = (message[0] ?? 0) <= CUSTOMER.charCodeAt(0);
  return canSortFirst && message.includes(`${CUSTOMER}=`) && message.includes("path_prefix=");
}

/**
 * Whether a signed message could be a launch's query. The admin signs any parameters in a link, and those could be
 * split differently to pass as a proxy request that names a customer.
 */
function mayBeQueryText(message: string): boolean {
  return /(^|&)shop=[\w-]{1,63}\.myshopify\.com&/i.test(message) && /&timestamp=\d+(&|$)/.test(message);
}

/**
 * Returns the message that the signature `given` is valid for. It tries each sort order that Shopify and its libraries
 * use.
 */
function findSignedMessage(
  given: string | undefined,
  pairs: Pair[],
  separator: string,
  secrets: readonly string[],
): string | undefined {
  // The first two orders differ when one key is a prefix of another. The third is that of Shopify's JavaScript library,
  // and comes last because it loads ICU.
  const orders: ((a: Pair, b: Pair) => number)[] = [
    (a, b) => compareBytes(a[1], b[1]),
    (a, b) => compareBytes(a[0], b[0]),
    (a, b) => a[0].localeCompare(b[0], "en"),
  ];
  for (const order of orders) {
    const texts = pairs.toSorted(order).map(([, text]) => text);
    const message = texts.join(separator);
    if (signatureMatches(given, message, "hex", secrets)) return message;
  }
  return undefined;
}

/** Compares strings the way Ruby sorts them. JavaScript's order differs for emoji. */
function compareBytes(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b));
}

function signatureMatches(
  given: string | undefined,
  message: string | Uint8Array,
  encoding: "hex" | "base64",
  secrets: readonly string[],
): boolean {
  return secrets.some((key) => safeEqual(given ?? "", createHmac("sha256", key).update(message).digest(encoding)));
}

function groupSignedParameters(query: URLSearchParams, unsigned: string[]): Parameter[] {
  const groups = new Map<string, string[]>();
  for (const [key, value] of query) {
    if (!unsigned.includes(key)) groups.get(key)?.push(value) ?? groups.set(key, [value]);
  }
  return [...groups];
}

function decodedPair([name, values]: Parameter): Pair {
  const [key, value] = name.endsWith("[]")
    ? [name.slice(0, -2), `[${values.map((one) => JSON.stringify(one)).join(", ")}]`]
    : [name, values.join(",")];
  return [key, `${key.replace(/[%&=]/g, encodeURIComponent)}=${value.replace(/[%&]/g, encodeURIComponent)}`];
}

function encodedPair([key, values]: Parameter): Pair {
  return [key, String(new URLSearchParams([[key, values.join(",")]])).replaceAll("+", "%20")];
}

function rejectStaleTimestamp(timestamp: string | undefined): void {
  const age = Math.floor(Date.now() / 1000) - Number(timestamp);
  if (Math.abs(age) <= MAX_AGE_SECONDS) return;
  throw new ShopifyAuthError(
    "stale_signature",
    `This link has expired: its timestamp is not within ${MAX_AGE_SECONDS} seconds of now.`,
  );
}

function invalidSignatureError(given: string | undefined, causes = WRONG_SECRET_HINT): ShopifyAuthError {
  const problem = given ? "does not match" : "is missing";
  return new ShopifyAuthError("invalid_signature", `Shopify's signature (HMAC) ${problem}.`, {
    logHint: given && causes,
  });
}

function ambiguousSignatureError(): ShopifyAuthError {
  return new ShopifyAuthError(
    "invalid_signature",
    "Shopify's signature (HMAC) could have been made for another kind of request.",
  );
}
