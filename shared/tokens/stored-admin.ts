import { warn } from "../aws/telemetry";
import { hasCode } from "../base/errors";
import { setting } from "../config/settings";
import { type AdminClient, buildAdminClient, type CallOptions } from "../shopify/admin-client";
import { createCachedTokenSource, type TokenSource } from "../shopify/admin-transport";
import type { Shop } from "../shopify/shop";
import type { ShopRecord } from "./record-format";
import { readRecord } from "./shop-record";
import { getWorkingToken, getWorkingTokenDespiteBackOff } from "./working-token";

/** An Admin client with the app's API version and log. */
export function createAdminClient(shop: Shop, tokens: TokenSource, options: CallOptions = {}): AdminClient {
  return buildAdminClient(shop, tokens, {
    ...options,
    apiVersion: options.apiVersion ?? setting("apiVersion"),
    warn,
  });
}

/** An Admin client for the token in a record that was just read. It refreshes the token as needed. */
export function adminForRecord(record: ShopRecord, getToken = getWorkingToken): AdminClient {
  const tokens = createCachedTokenSource(async (rejected) =>
    getToken(rejected ? await readRecord(record.shop) : record, rejected),
  );
  return createAdminClient(record.shop, tokens);
}

/** Asks Shopify whether the stored token still works. Throws if there is no clear answer. */
export async function askIfStoredTokenWorks(record: ShopRecord): Promise<boolean> {
  try {
    await adminForRecord(record, getWorkingTokenDespiteBackOff).graphql("{ shop { name } }");
    return true;
  } catch (error) {
    if (hasCode(error, "not_installed", "reauthorization_required")) return false;
    throw error;
  }
}
