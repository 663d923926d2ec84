import { requireAppKey, signWithAppKey } from "../aws/app-key";
import { ShopifyAuthError } from "../base/errors";
import { setting } from "../config/settings";
import { type ExpiringToken, requestTokenWithAssertion } from "../shopify/client-assertion";
import type { Shop } from "../shopify/shop";

/**
 * Asks Shopify for an application-only token with the app key, and stores nothing. A token proves that the app is
 * installed. Undefined is a refusal, which proves nothing: Shopify gives the same one for an uninstalled shop and for
 * a key that is not registered. A failure of KMS or of Shopify is thrown.
 */
export async function requestAppOnlyToken(
  shop: Shop,
  onRefusal?: (refusal: ShopifyAuthError) => void,
): Promise<ExpiringToken | undefined> {
  const key = requireAppKey();
  try {
    return await requestTokenWithAssertion(shop, setting("clientId"), {
      algorithm: "RS256",
      keyId: key.id,
      sign: (message) => signWithAppKey(key, message),
    });
  } catch (error) {
    // Only an answer of Shopify's has a status in its details.
    if (!(error instanceof ShopifyAuthError) || ![400, 401].includes(error.details.status ?? 0)) throw error;
    onRefusal?.(error);
    return undefined;
  }
}
