import { kindOf, ShopifyAuthError } from "../base/errors";
import { type Answer, type Call, type Limits, send } from "../base/http";
import type { Shop } from "./shop";

const SHOP_STATES: Record<number, string> = { 402: "frozen", 404: "closed", 423: "locked" };

export async function callShopify(shop: Shop, call: Call, limits: Limits): Promise<Answer> {
  try {
    return await send(call, limits);
  } catch (cause) {
    throw new ShopifyAuthError("shopify_unavailable", `Shopify gave no usable answer (${kindOf(cause)}).`, {
      shop,
      cause,
    });
  }
}

/** The error for an answer that says nothing about the token. The body is left out: it can echo the request. */
export function unexpectedAnswer(shop: Shop, { status }: Answer): ShopifyAuthError {
  const state = SHOP_STATES[status];
  if (state) {
    const message = `${shop} is ${state} (HTTP ${status}). It stays connected: try again once it is back.`;
    return new ShopifyAuthError("shop_unavailable", message, { shop, status });
  }
  return new ShopifyAuthError("shopify_unavailable", `Shopify gave no usable answer (HTTP ${status}).`, {
    shop,
    status,
  });
}
