// Application-only tokens: the app proves who it is with a signed JWT in place of its client secret (RFC 7523 §2.2).
import { randomUUID } from "node:crypto";
import { HOUR, SECOND } from "../base/time";
import type { Shop } from "./shop";
import { type IssuedToken, requestToken } from "./token-endpoint";
import { tokenAudience } from "./urls";

export interface AssertionSigner {
  readonly algorithm: "RS256" | "ES256";
  /** The `kid` of the public key in the Dev Dashboard. */
  readonly keyId: string;
  /** Gives the signature in the form that a JWS has (RFC 7518 §3). */
  sign(message: Buffer): Uint8Array | Promise<Uint8Array>;
}

export type ExpiringToken = IssuedToken & { readonly expiresAt: number };

/** Shopify allows 300. */
const ASSERTION_SECONDS = 120;

/** Signs a new assertion each time, since Shopify accepts each only once. */
export async function requestTokenWithAssertion(
  shop: Shop,
  clientId: string,
  signer: AssertionSigner,
): Promise<ExpiringToken> {
  const fields = {
    grant_type: "client_credentials",
    client_assertion_type: "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
    client_assertion: await signClientAssertion(shop, clientId, signer),
  };
  const issued = await requestToken(shop, { clientId }, fields);
  // Such a token always expires, even if the response does not say when.
  return { ...issued, expiresAt: issued.expiresAt ?? issued.issuedAt + HOUR };
}

async function signClientAssertion(shop: Shop, clientId: string, signer: AssertionSigner): Promise<string> {
  const iat = Math.floor(Date.now() / SECOND);
  const exp = iat + ASSERTION_SECONDS;
  const header = { alg: signer.algorithm, kid: signer.keyId, typ: "JWT" };
  const claims = { iss: clientId, sub: clientId, aud: tokenAudience(shop), iat, exp, jti: randomUUID() };
  const message = [header, claims].map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
  const signature = await signer.sign(Buffer.from(message));
  return `${message}.${Buffer.from(signature).toString("base64url")}`;
}
