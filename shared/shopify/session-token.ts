import { webcrypto } from "node:crypto";
import { jwtVerify } from "jose/jwt/verify";
import { errorKind, ShopifyAuthError } from "../base/errors";
import { isObject, type JsonObject, parseObject } from "../base/json";
import { WRONG_SECRET_HINT } from "./hmac";
import { asShop, type Shop } from "./shop";

const SKEW_SECONDS = 10;

export interface SessionToken {
  readonly shop: Shop;
  readonly userId: string;
  /** When Shopify issued it, in milliseconds. */
  readonly issuedAt: number;
  /** The token itself, for token exchange. */
  readonly jwt: string;
}

export async function verifySessionToken(
  jwt: string,
  clientId: string,
  secrets: readonly string[],
): Promise<SessionToken> {
  const { iss, dest, sub, iat, nbf } = await verifyJwt(jwt, secrets, {
    audience: clientId,
    requiredClaims: ["exp", "nbf"],
  });
  const shop = asShop(typeof dest === "string" && dest.startsWith("https://") && dest.slice(8));
  // Tokens for checkout and customer account extensions are signed with the same secret. This check rejects them.
  if (!shop || iss !== `${dest}/admin` || typeof sub !== "string" || !/^\d+$/.test(sub)) {
    throw invalidSessionTokenError("it is not a staff member's token for one shop");
  }
  return { shop, userId: sub, issuedAt: Number(iat ?? nbf) * 1000, jwt };
}

/** Verifies the token of a checkout or customer account extension. A guest's token has no customer id. */
export async function verifyCustomerToken(
  jwt: string,
  clientId: string,
  secrets: readonly string[],
): Promise<{ shop: Shop; customerId: string | undefined }> {
  const { iss, dest, sub, aud } = await verifyJwt(jwt, secrets, { requiredClaims: ["exp"] });
  // Shopify's own library does not require `aud` in these tokens, so it is checked only if present.
  if (![aud ?? clientId].flat().includes(clientId)) throw invalidSessionTokenError("its aud claim is wrong");
  if (iss === clientId) throw invalidSessionTokenError("the app signed it itself");
  const shop = shopFromHost(dest);
  const customerId = typeof sub === "string" ? sub.match(/^gid:\/\/shopify\/Customer\/(\d+)$/)?.[1] : undefined;
  // Shopify does not document `iss` for these tokens. We require only that it is not the admin or another shop.
  const [, issuer, issuerPath] = String(iss ?? "").match(/^(?:https:\/\/)?([^/]*)\/?([^/]*)/) ?? [];
  if (!shop || (sub && !customerId) || issuerPath === "admin" || (asShop(issuer) ?? shop) !== shop) {
    throw invalidSessionTokenError("it is not a buyer's token for one shop");
  }
  return { shop, customerId };
}

/** A post-purchase token has no `exp`, so this limit is ours. */
const POST_PURCHASE_SECONDS = 3600;

/**
 * Verifies the token of a checkout extension or a post-purchase extension. A post-purchase token has "shopify" as its
 * `iss`, and names its shop only in `input_data`:
 * shopify.dev/docs/api/checkout-extensions/post-purchase/jwt-specification
 */
export async function verifyCheckoutToken(
  jwt: string,
  clientId: string,
  secrets: readonly string[],
): Promise<{ shop: Shop | undefined; customerId: string | undefined; inputData?: JsonObject }> {
  const claims = unverifiedClaims(jwt);
  if (claims?.iss !== "shopify") return verifyCustomerToken(jwt, clientId, secrets);
  const { iat, changes } = await verifyJwt(jwt, secrets, { requiredClaims: ["iat"] });
  // An app signs its changesets with the same secret and gives them to the buyer, who could send one as a token.
  if (changes !== undefined) throw invalidSessionTokenError("the app signed it itself");
  const age = Math.floor(Date.now() / 1000) - Number(iat);
  if (age > POST_PURCHASE_SECONDS) throw invalidSessionTokenError("it has expired");
  if (age < -SKEW_SECONDS) throw invalidSessionTokenError("its iat claim is wrong");

  // These come from our own parse of the token, now verified, since that keeps every digit of a long id.
  const inputData = isObject(claims.input_data) ? claims.input_data : {};
  const customerId = String(Object(inputData.initialPurchase).customerId).match(/^\d+$/)?.[0];
  return { shop: shopFromHost(Object(inputData.shop).domain), customerId, inputData };
}

/** The shop that a session token names, without verifying it. Trust it no more than a `?shop=` parameter. */
export function unverifiedShop(jwt: string): Shop | undefined {
  return shopFromHost(unverifiedClaims(jwt)?.dest);
}

function unverifiedClaims(jwt: string): JsonObject | undefined {
  return parseObject(Buffer.from(jwt.split(".")[1] ?? "", "base64url").toString());
}

export function bearerToken(authorization: string | undefined): string | undefined {
  return authorization?.match(/^Bearer +(\S+)$/i)?.[1];
}

export function noSessionTokenError(): ShopifyAuthError {
  return new ShopifyAuthError("invalid_session_token", "The request has no session token.");
}

function shopFromHost(dest: unknown): Shop | undefined {
  return asShop(typeof dest === "string" && dest.replace(/^https:\/\//, ""));
}

const keys = new Map<string, Promise<webcrypto.CryptoKey>>();

/** Keys are cached, since importing one costs as much as using it. An instance only ever sees a few secrets. */
function importHmacKey(secret: string): Promise<webcrypto.CryptoKey> {
  const key =
    keys.get(secret) ??
    webcrypto.subtle.importKey("raw", Buffer.from(secret), { name: "HMAC", hash: "SHA-256" }, false, ["verify"]);
  keys.set(secret, key);
  return key;
}

async function verifyJwt(
  jwt: string,
  secrets: readonly string[],
  checks: { audience?: string; requiredClaims: string[] },
): Promise<Record<string, unknown>> {
  for (const secret of secrets) {
    try {
      const { payload } = await jwtVerify(jwt, await importHmacKey(secret), {
        algorithms: ["HS256"],
        ...checks,
        clockTolerance: SKEW_SECONDS,
        currentDate: new Date(Date.now()),
      });
      return payload;
    } catch (error) {
      // jose's errors include the token's claims, so they are not kept as the cause.
      if (errorKind(error) !== "ERR_JWS_SIGNATURE_VERIFICATION_FAILED")
        throw invalidSessionTokenError(describeJwtError(error));
    }
  }
  throw invalidSessionTokenError("its signature does not match", WRONG_SECRET_HINT);
}

function describeJwtError(error: unknown): string {
  if (errorKind(error) === "ERR_JWT_EXPIRED") return "it has expired";
  const { claim } = error as { claim?: string };
  return claim ? `its ${claim} claim is wrong` : "it is not a JWT signed with HS256";
}

export function invalidSessionTokenError(why: string, logHint?: string): ShopifyAuthError {
  return new ShopifyAuthError("invalid_session_token", `The session token is not valid: ${why}.`, { logHint });
}
