import { ShopifyAuthError } from "../base/errors";
import type { Answer } from "../base/http";
import { type JsonObject, parseObject } from "../base/json";
import { unexpectedAnswer } from "./call";
import type { Shop } from "./shop";

export interface RestResult<Data> {
  readonly status: number;
  readonly headers: Record<string, string | undefined>;
  /** The JSON body. An integer past 2^53 is a string, so that no id loses digits. */
  readonly data: Data;
}

export function readRest(shop: Shop, answer: Answer): RestResult<JsonObject> {
  const { status, headers, body } = answer;
  const data = body.length === 0 ? {} : parseObject(body.toString());
  if (status >= 300) {
    const why = status < 400 ? "a redirect, which is not followed" : JSON.stringify(data?.errors ?? "no reason");
    throw new ShopifyAuthError("rest_error", `Shopify answered HTTP ${status}: ${why.slice(0, 500)}.`, {
      shop,
      status,
      body: data,
    });
  }
  if (!data) throw unexpectedAnswer(shop, answer);
  return { status, headers, data };
}

/** The next page's URL in a `Link` header (RFC 8288). A URL can hold commas, so the header is not split on them. */
export function nextLink(header: string | undefined): string | undefined {
  return header?.match(/<([^<>]*)>\s*;\s*rel="?next\b/)?.[1];
}
