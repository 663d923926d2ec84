// What Shopify signs for callers other than staff and the app proxy.
import { randomUUID } from "node:crypto";
import { hmacSha256, signingSecret, signSessionToken } from "./signing";
import { type SimulatedShop, STAFF, type State } from "./state";
import type { Delivery } from "./webhooks";

export interface CustomerTokenOptions {
  /** Digits. */
  readonly customerId?: string;
  /** Gives a post-purchase extension's token. */
  readonly postPurchase?: boolean;
  /** Claims to add or replace. */
  readonly claims?: object;
  readonly secret?: string;
}

/** Unlike a staff member's, it lasts five minutes, has a bare domain as `dest`, and has no `iss` or `sid`. */
export function signCustomerToken(state: State, shop: SimulatedShop, options: CustomerTokenOptions = {}): string {
  const { domain } = shop;
  const { customerId, postPurchase, claims, secret } = options;
  const buyer = {
    iss: undefined,
    sid: undefined,
    dest: domain,
    sub: customerId && `gid://shopify/Customer/${customerId}`,
    exp: Math.floor(Date.now() / 1000) + 300,
  };
  const own = postPurchase ? purchaseClaims(shop, customerId) : buyer;
  return signSessionToken(state, domain, STAFF.owner, { ...own, ...claims }, secret);
}

/** Only `iss`, `sub`, `iat` and the extension's input: shopify.dev/docs/api/checkout-extensions/post-purchase/jwt-specification */
function purchaseClaims({ id, domain }: SimulatedShop, customerId: string | undefined): object {
  const referenceId = randomUUID();
  const initialPurchase = { referenceId, customerId: customerId && Number(customerId), lineItems: [] };
  return {
    ...Object.fromEntries(["dest", "aud", "exp", "nbf", "jti", "sid"].map((claim) => [claim, undefined])),
    iss: "shopify",
    sub: referenceId,
    input_data: { extensionPoint: "Checkout::PostPurchase::Render", initialPurchase, shop: { id, domain } },
  };
}

export function signPost(
  state: State,
  { domain }: SimulatedShop,
  payload: object | string | Buffer,
  secret = signingSecret(state),
): Delivery {
  const body = typeof payload === "string" || Buffer.isBuffer(payload) ? payload : JSON.stringify(payload);
  const signature = hmacSha256(secret, body).toString("base64");
  return {
    headers: {
      "content-type": "application/json",
      "x-shopify-hmac-sha256": signature,
      "x-shopify-shop-domain": domain,
    },
    body,
  };
}

export function flowAction({ id, domain }: SimulatedShop, handle: string, properties: object = {}): object {
  return { shop_id: id, shopify_domain: domain, action_run_id: randomUUID(), handle, properties };
}
