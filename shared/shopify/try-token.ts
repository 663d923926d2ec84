import { isTokenRejection, throwOnErrorStatus } from "./admin-errors";
import { adminHeaders, graphqlRequest } from "./admin-request";
import { callShopify } from "./call";
import { parseGraphqlResult } from "./graphql";
import type { Shop } from "./shop";
import { requireAdminApiUrl } from "./urls";

/**
 * `revoked` is a 401. `non_expiring` is the 403 that says non-expiring tokens are no longer accepted, which Shopify
 * sends even while the app is installed.
 */
export type Rejection = "revoked" | "non_expiring";

const LIMITS = { timeoutMs: 7000, maxBytes: 64 * 1024 };

/** Tests a token with one small Admin query, without retries. Throws if Shopify gives no clear answer. */
export async function tryToken(shop: Shop, apiVersion: string, accessToken: string): Promise<"works" | Rejection> {
  const request = graphqlRequest(shop, apiVersion, "{ shop { name } }");
  const headers = adminHeaders(request, accessToken);
  const answer = await callShopify(shop, { ...request, url: requireAdminApiUrl(shop, request.url), headers }, LIMITS);
  if (isTokenRejection(answer)) return answer.status === 401 ? "revoked" : "non_expiring";
  throwOnErrorStatus({ ...answer, shop, accessToken });
  parseGraphqlResult({ ...answer, shop, accessToken }, true);
  return "works";
}
