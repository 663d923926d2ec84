import { createPrivateKey, type KeyObject, sign } from "node:crypto";
import { ShopifyAuthError } from "../base/errors";
import { createCachedTokenSource, type TokenSource } from "./admin-transport";
import { type AssertionSigner, requestTokenWithAssertion } from "./client-assertion";
import { parseShop, parseTypedShop, type Shop } from "./shop";
import { isToken, requestToken } from "./token-endpoint";

/** Credentials for a shop that need no install through this package, and no stored token. */
export type Credentials =
  /** A private or admin-created custom app's fixed token. */
  | { readonly shop: string; readonly accessToken: string }
  /** The same, as `https://key:password@shop/admin/api/version/…`. */
  | { readonly url: string }
  /** Client credentials, for shops of the app's own organization. */
  | { readonly shop: string; readonly clientId: string; readonly clientSecret: string }
  /** An application-only token. `privateKey` is RSA or P-256, as PEM. */
  | { readonly shop: string; readonly clientId: string; readonly keyId: string; readonly privateKey: string };

export function resolveCredentials(given: Credentials): { shop: Shop; tokens: TokenSource; apiVersion?: string } {
  if ("url" in given) {
    // The URL parser's own error would quote the password.
    const url = URL.canParse(given.url) ? new URL(given.url) : undefined;
    if (!url?.password)
      throw invalidCredentialsError("url must look like https://key:password@example.myshopify.com/admin/api/…");
    const shop = parseShop(url.host);
    const apiVersion = url.pathname.match(/^\/admin\/api\/(\d{4}-\d\d|unstable)\b/)?.[1];
    return { shop, tokens: createFixedTokenSource(shop, url.password), apiVersion };
  }
  const shop = parseTypedShop(given.shop);
  if ("accessToken" in given) return { shop, tokens: createFixedTokenSource(shop, given.accessToken) };

  const clientId = requireCredential(given.clientId, "clientId");
  if ("clientSecret" in given) {
    const app = { clientId, clientSecret: requireCredential(given.clientSecret, "clientSecret") };
    return {
      shop,
      tokens: createCachedTokenSource(() => requestToken(shop, app, { grant_type: "client_credentials" })),
    };
  }
  const signer = privateKeySigner(requireCredential(given.keyId, "keyId"), given.privateKey);
  return { shop, tokens: createCachedTokenSource(() => requestTokenWithAssertion(shop, clientId, signer)) };
}

function createFixedTokenSource(shop: Shop, given: string): TokenSource {
  const accessToken = requireCredential(given, "accessToken");
  return async (rejected) => {
    if (!rejected) return { accessToken };
    const message = `The fixed token for ${shop} does not work. Copy the current one from the shop's admin.`;
    throw new ShopifyAuthError("reauthorization_required", message, { shop });
  };
}

function privateKeySigner(keyId: string, pem: string): AssertionSigner {
  let key: KeyObject;
  try {
    key = createPrivateKey(pem);
  } catch {
    throw invalidCredentialsError("privateKey is not a private key in PEM form");
  }
  const p256 = key.asymmetricKeyDetails?.namedCurve === "prime256v1";
  // RFC 7518 §3.3 forbids a shorter RSA key.
  const rsa = key.asymmetricKeyType === "rsa" && (key.asymmetricKeyDetails?.modulusLength ?? 0) >= 2048;
  if (!p256 && !rsa)
    throw invalidCredentialsError("privateKey must be an RSA or P-256 key, and an RSA key needs at least 2048 bits");
  return {
    algorithm: p256 ? "ES256" : "RS256",
    keyId,
    sign: (message) => sign("sha256", message, { key, dsaEncoding: "ieee-p1363" }),
  };
}

function requireCredential(value: unknown, name: string): string {
  const trimmed = typeof value === "string" ? value.trim() : value;
  if (!isToken(trimmed)) throw invalidCredentialsError(`${name} is missing, or holds spaces or control characters`);
  return trimmed;
}

function invalidCredentialsError(problem: string): ShopifyAuthError {
  return new ShopifyAuthError("invalid_setting", `${problem}.`);
}
