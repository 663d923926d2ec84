import { warn } from "./aws/telemetry";
import { hasCode } from "./base/errors";
import { liveGrant, type Need } from "./live-grant";
import { setting } from "./settings";
import type { ShopRecord } from "./shop-record";
import { type AdminClient, adminClient, type CallOptions } from "./shopify/admin-client";
import { keepToken, type TokenSource } from "./shopify/admin-transport";
import type { Shop } from "./shopify/shop";

/** An Admin client with the app's API version and log. */
export function appAdmin(shop: Shop, tokens: TokenSource, options: CallOptions = {}): AdminClient {
  return adminClient(shop, tokens, {
    ...options,
    apiVersion: options.apiVersion ?? setting("apiVersion"),
    warn,
  });
}

/** An Admin client on the grant in a record that was just read. It renews the grant as needed. */
export function recordAdmin(record: ShopRecord, need: Need = {}): AdminClient {
  const tokens = keepToken((rejected) =>
    liveGrant(record.shop, { ...need, rejected, seen: rejected ? undefined : record }),
  );
  return appAdmin(record.shop, tokens);
}

/** Asks Shopify whether the stored grant still works. Throws when there is no clear answer. */
export async function grantWorks(record: ShopRecord): Promise<boolean> {
  try {
    await recordAdmin(record, { urgent: true }).graphql("{ shop { name } }");
    return true;
  } catch (error) {
    if (hasCode(error, "not_installed", "reauthorization_required")) return false;
    throw error;
  }
}
