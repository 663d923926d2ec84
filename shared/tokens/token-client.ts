import { clientSecrets, fingerprintOf } from "../aws/client-secret";
import { encryptForItem, type KeyRing, loadKeyRing } from "../aws/key-ring";
import type { ItemKey } from "../aws/shop-items";
import { countMetric } from "../aws/telemetry";
import { hasCode } from "../base/errors";
import { setting } from "../config/settings";
import type { Shop } from "../shopify/shop";
import { type GrantRequest, type IssuedToken, requestToken } from "../shopify/token-endpoint";
import type { StoredToken, TokenPair } from "./record-format";

export interface TokenClient {
  readonly ring: KeyRing;
  readonly fingerprint: string;
  request(shop: Shop, token: GrantRequest): Promise<IssuedToken>;
}

/** Loads the client secret and the key ring first, so that once Shopify has issued a token only the write can fail. */
export async function loadTokenClient(secret?: string): Promise<TokenClient> {
  const [[inUse], ring] = await Promise.all([clientSecrets(), loadKeyRing()]);
  const clientSecret = secret ?? inUse;
  const app = { clientId: setting("clientId"), clientSecret };
  return {
    ring,
    fingerprint: fingerprintOf(clientSecret),
    request: (shop, token) =>
      requestToken(shop, app, token).catch((error: unknown) => {
        if (hasCode(error, "client_secret_rejected")) countMetric("ClientSecretRejected");
        throw error;
      }),
  };
}

/** The fields of a stored token that a newly issued pair replaces. */
export function encryptIssuedTokens(
  ring: KeyRing,
  key: ItemKey,
  { accessToken, refreshToken, issuedAt, expiresAt, refreshExpiresAt }: IssuedToken,
  previousRefreshToken?: string,
): Pick<StoredToken, "sealed" | "issuedAt" | "expiresAt" | "refreshExpiresAt"> {
  const tokens: TokenPair = { accessToken, refreshToken, previousRefreshToken };
  return { sealed: encryptForItem(ring, key, tokens), issuedAt, expiresAt, refreshExpiresAt };
}
