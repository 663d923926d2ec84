import type { AdminClient } from "../shopify/admin-client";
import { createCachedTokenSource, isNearExpiry } from "../shopify/admin-transport";
import type { Shop } from "../shopify/shop";
import { getBackgroundToken } from "../tokens/offline";
import { isConnected } from "../tokens/record-state";
import { readRecordAndKeys } from "../tokens/shop-record";
import { createAdminClient } from "../tokens/stored-admin";
import { decryptAccessToken } from "../tokens/working-token";

/**
 * An Admin client that refreshes the token on its first call, so a handler that makes none does not wait for Shopify.
 * Throws if the shop has no stored token, or a revoked one that the app key cannot replace.
 */
export async function lazyAdminFor(shop: Shop): Promise<AdminClient> {
  const record = await readRecordAndKeys(shop);
  const stored = isConnected(record) ? record.grant : undefined;
  const first = await (stored ? decryptAccessToken(record, stored) : getBackgroundToken(shop, undefined));
  // A token that needs no refresh is kept, which saves that call a second read.
  const kept = isNearExpiry(first) || stored?.migrating ? undefined : first;
  return createAdminClient(
    shop,
    createCachedTokenSource((rejected) => getBackgroundToken(shop, rejected), kept),
  );
}
