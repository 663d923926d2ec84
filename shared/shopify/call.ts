import { errorKind, ShopifyAuthError } from "../base/errors";
import { type HttpLimits, type HttpRequest, type HttpResponse, sendHttpRequest } from "../base/http";
import type { Shop } from "./shop";

const SHOP_STATES: Record<number, string> = { 402: "frozen", 404: "closed", 423: "locked" };

export async function callShopify(shop: Shop, call: HttpRequest, limits: HttpLimits): Promise<HttpResponse> {
  try {
    return await sendHttpRequest(call, limits);
  } catch (cause) {
    throw new ShopifyAuthError("shopify_unavailable", `Shopify gave no usable answer (${errorKind(cause)}).`, {
      shop,
      cause,
    });
  }
}

/** The state of the shop that an HTTP status reveals, if any. */
export function shopStateForStatus(status: number): string | undefined {
  return SHOP_STATES[status];
}

export function requestIdOf({ headers }: HttpResponse): string | undefined {
  return headers["x-request-id"]?.match(/^[\w.:-]{1,128}/)?.[0];
}
