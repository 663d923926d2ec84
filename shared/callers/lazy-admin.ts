import type { AdminClient } from "../shopify/admin-client";
import { cacheToken, isNearExpiry } from "../shopify/admin-transport";
import type { Shop } from "../shopify/shop";
import { getBackgroundToken } from "../tokens/offline";
import { readRecordAndKeys } from "../tokens/shop-record";
import { createAdminClient } from "../tokens/stored-admin";
import { decryptAccessToken, requireUsableToken } from "../tokens/working-token";

/**
 * An Admin client that refreshes the token on its first call, so a handler that makes none does not wait for Shopify.
 * Throws if the shop has no stored token, or one that is known to be revoked.
 */
export async function lazyAdminFor(shop: Shop): Promise<AdminClient> {
  const record = await readRecordAndKeys(shop);
  const grant = requireUsableToken(record);
  // A token that needs no refresh is kept, which saves that call a second read.
  const stored = isNearExpiry(grant) || grant.migrating ? undefined : await decryptAccessToken(record, grant);
  const tokens = cacheToken((rejected) => getBackgroundToken(shop, rejected), stored);
  return createAdminClient(shop, tokens);
}
