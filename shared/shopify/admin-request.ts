// Builds the same requests as Shopify's own Admin API client, and a test compares the two. We do not use that client,
// since it would slow every cold start and can send only through fetch.
import { unescape as percentDecode } from "node:querystring";
import type { SearchParams } from "@shopify/admin-api-client";
import { ShopifyAuthError } from "../base/errors";
import type { HttpRequest } from "../base/http";
import type { JsonObject } from "../base/json";
import type { Shop } from "./shop";

/** A request without its headers. Only a `readOnly` one is safe to retry after a failure. */
export interface AdminRequest extends Omit<HttpRequest, "headers"> {
  readonly readOnly: boolean;
}

export function graphqlRequest(shop: Shop, version: string, query: string, variables?: JsonObject): AdminRequest {
  return {
    method: "POST",
    url: `https://${shop}/admin/api/${version}/graphql.json`,
    body: JSON.stringify({ query, variables }),
    // To be safe, a query that merely contains the word "mutation" is not retried either.
    readOnly: !/\bmutation\b/.test(query),
  };
}

export function restRequest(
  shop: Shop,
  version: string,
  method: string,
  target: string,
  { searchParams = {}, data }: { searchParams?: SearchParams; data?: JsonObject },
): AdminRequest {
  const [given = "", ...ownQuery] = target.split("?");
  if (/^(\w+:|\/\/)|#/.test(given)) {
    throw new ShopifyAuthError("invalid_request", 'Give a path such as "products", not a URL.', { shop });
  }
  rejectPathTraversal(shop, `${version}/${given}`);
  const path = given.replace(/^\//, "").replace(/(\.json)?$/, ".json");
  const pairs = Object.entries(searchParams ?? {}).flatMap(([key, value]) => toQueryPairs(key, value));
  const query = [String(new URLSearchParams(pairs)), ownQuery.join("?")].filter(Boolean).join("&");
  return {
    method,
    url: `https://${shop}/${path.startsWith("admin") ? "" : `admin/api/${version}/`}${path}${query && `?${query}`}`,
    body: data && (typeof data === "string" ? data : JSON.stringify(data)),
    readOnly: method === "GET",
  };
}

/**
 * Rejects path traversal. Apps build REST paths from ids that visitors supply, and a path such as
 * `products/../../../api_permissions/current` would reach the app's own installation. `path` is the text before a URL
 * parser has resolved it, without the query.
 */
export function rejectPathTraversal(shop: Shop, path: string): void {
  // The path is decoded twice, in case a server on the way to Shopify decodes it too.
  const decoded = percentDecode(percentDecode(path));
  if (!path.includes("#") && !/(^|\/)\.\.?(\/|$)|[\\\p{Cc}]/u.test(decoded)) return;
  const message = 'The path has a "." or ".." segment, a backslash, a "#" or a control character, so it was not sent.';
  throw new ShopifyAuthError("invalid_request", message, { shop });
}

/** Encodes lists and objects the way Rails reads them: `ids[]=1`, `metafield[key]=a`. */
function toQueryPairs(key: string, value: unknown): [string, string][] {
  if (value === undefined || value === null) return [];
  if (value instanceof Date) return [[key, value.toISOString()]];
  if (typeof value !== "object") return [[key, String(value)]];
  return Object.entries(value).flatMap(([name, inner]) =>
    toQueryPairs(`${key}[${Array.isArray(value) ? "" : name}]`, inner),
  );
}

/** Shopify supports this quarter's version and the three before it, and previews the next. */
export function isSupportedVersion(version: string): boolean {
  const [, year, month] = version.match(/^(\d{4})-(01|04|07|10)$/) ?? [];
  const now = new Date(Date.now());
  const monthsOld = (now.getUTCFullYear() - Number(year)) * 12 + now.getUTCMonth() + 1 - Number(month);
  return version === "unstable" || (monthsOld >= -3 && monthsOld < 12);
}

export function adminHeaders({ body }: AdminRequest, accessToken: string): Record<string, string> {
  return {
    accept: "application/json",
    "content-type": "application/json",
    // Node would send a DELETE's body with no length.
    ...(body && { "content-length": String(Buffer.byteLength(body)) }),
    "user-agent": "shopify-auth-cdk",
    "x-shopify-access-token": accessToken,
  };
}
