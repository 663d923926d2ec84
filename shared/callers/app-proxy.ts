import type { IncomingRequest } from "../aws/http-api";
import { addLogFields } from "../aws/telemetry";
import type { AdminClient } from "../shopify/admin-client";
import { verifyProxyQuery } from "../shopify/hmac";
import type { Shop } from "../shopify/shop";
import { type AuthOutcome, runWithJsonErrors } from "./authenticator";
import { lazyAdminFor } from "./lazy-admin";
import { loadSecrets } from "./preload";

/** A storefront request that came through the app proxy. Shopify signs its query, but not its body. */
export interface ProxySession {
  readonly shop: Shop;
  /** Undefined when no customer is signed in. */
  readonly customerId: string | undefined;
  /** Has the whole app's access: check that this customer may see what you fetch. */
  readonly admin: AdminClient;
}

export function authenticateProxy<Result>(
  request: IncomingRequest,
  run: (session: ProxySession) => Promise<Result>,
): Promise<AuthOutcome<Result>> {
  // The response may be meant for one customer, so it must not be cached.
  return runWithJsonErrors({ "cache-control": "no-store" }, async () => {
    const { shop, customerId } = verifyProxyQuery(request.query, await loadSecrets());
    addLogFields({ shop });
    return run({ shop, customerId, admin: await lazyAdminFor(shop) });
  });
}
