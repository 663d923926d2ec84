import { hasAppKey } from "../../shared/aws/app-key";
import { failedWith } from "../../shared/aws/failure";
import { ShopifyAuthError } from "../../shared/base/errors";
import type { Shop } from "../../shared/shopify/shop";
import { requestAppOnlyToken } from "../../shared/tokens/app-only-token";
import { usesAppOnlyToken } from "../../shared/tokens/record-state";
import { allShops } from "../common/scan";
import type { Check, Warning } from "./config";

/** Proves that Shopify knows the app key, by getting one token and discarding it. `named` is what --shop gave. */
export async function checkAppKey(named: Shop | undefined): Promise<{ checks: Check[]; warnings: Warning[] }> {
  // An operator who names a shop has asked for this check, so it fails where it would otherwise only be skipped.
  const cannotCheck = (reason: string): { checks: Check[]; warnings: Warning[] } =>
    named
      ? { checks: [{ name: `the app key gets a token for ${named}`, problem: reason }], warnings: [] }
      : { checks: [], warnings: [{ name: "the app key", message: `not checked, since ${reason}` }] };

  if (!hasAppKey()) {
    return named ? cannotCheck("there is no app key. Deploy with the prop appKey: true") : { checks: [], warnings: [] };
  }
  const shop = named ?? (await findConnectedShop());
  if (!shop) return cannotCheck("no shop is connected. Install the app on a development store, and give --shop");

  let problem: string | undefined;
  try {
    await requestAppOnlyToken(shop, (refusal) => {
      problem = `${refusal.message} "shopify-auth key public" prints the key to add. Unless the app has public distribution, the key works only for stores of your own organization`;
    });
  } catch (error) {
    if (!(error instanceof ShopifyAuthError)) throw error;
    if (failedWith(error, "AccessDeniedException")) return cannotCheck("your AWS identity may not call kms:Sign on it");
    problem = error.message;
  }
  return { checks: [{ name: `the app key gets a token for ${shop}`, problem }], warnings: [] };
}

/** A shop that is likely to have the app installed, so that a refusal is likely to be about the key. */
async function findConnectedShop(): Promise<Shop | undefined> {
  for await (const { shop, grant } of allShops()) {
    if (grant && (!grant.dead || usesAppOnlyToken(grant)) && !grant.renewal?.failure) return shop;
  }
  return undefined;
}
