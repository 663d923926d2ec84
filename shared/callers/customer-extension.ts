import type { IncomingRequest } from "../aws/http-api";
import { addLogFields } from "../aws/telemetry";
import type { JsonObject } from "../base/json";
import { setting } from "../config/settings";
import type { AdminClient } from "../shopify/admin-client";
import {
  bearerToken,
  invalidSessionTokenError,
  noSessionTokenError,
  verifyCheckoutToken,
  verifyCustomerToken,
} from "../shopify/session-token";
import type { Shop } from "../shopify/shop";
import { corsHeaders, isPreflight, preflightReply } from "../web/cors";
import { SAFE_HEADERS } from "../web/replies";
import { type AuthOutcome, runWithJsonErrors } from "./authenticator";
import { lazyAdminFor } from "./lazy-admin";
import { loadSecrets } from "./preload";

/** A request from a checkout or customer account extension. Any buyer can make one, with any body. */
export interface CustomerSession {
  readonly shop: Shop;
  /** Digits, as the app proxy gives them. Undefined for a guest. */
  readonly customerId: string | undefined;
  /** Only from a post-purchase extension: its `inputData` as Shopify signed it, with `initialPurchase`. */
  readonly inputData?: JsonObject;
  /** Has the whole app's access: check that this customer may see what you fetch. */
  readonly admin: AdminClient;
}

export interface CustomerExtensionOptions {
  /**
   * Also accepts a post-purchase extension's token, for an hour from when Shopify issued it. A token that the app
   * signed itself, such as a changeset, is always refused.
   */
  readonly postPurchase?: boolean;
}

export async function authenticateCustomer<Result>(
  request: IncomingRequest,
  run: (session: CustomerSession) => Promise<Result>,
  { postPurchase }: CustomerExtensionOptions = {},
): Promise<AuthOutcome<Result>> {
  if (isPreflight(request)) return { reply: preflightReply(request) };
  return runWithJsonErrors({ ...SAFE_HEADERS, ...corsHeaders() }, async () => {
    const jwt = bearerToken(request.headers.authorization);
    if (!jwt) throw noSessionTokenError();
    const verify = postPurchase ? verifyCheckoutToken : verifyCustomerToken;
    const { shop, ...buyer } = await verify(jwt, setting("clientId"), await loadSecrets());
    if (!shop) throw invalidSessionTokenError("its input_data names no shop");
    addLogFields({ shop });
    return run({ shop, ...buyer, admin: await lazyAdminFor(shop) });
  });
}
