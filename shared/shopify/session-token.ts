import { jwtVerify } from "jose/jwt/verify";
import { kindOf, ShopifyAuthError } from "../base/errors";
import { asShop, type Shop } from "./shop";

export interface SessionToken {
  readonly shop: Shop;
  readonly userId: string;
  /** The token itself, for token exchange. */
  readonly jwt: string;
}

export async function verifySessionToken(
  jwt: string,
  clientId: string,
  secrets: readonly string[],
): Promise<SessionToken> {
  const { iss, dest, sub } = await verifiedClaims(jwt, clientId, secrets);
  const shop = asShop(typeof dest === "string" && dest.startsWith("https://") && dest.slice(8));
  // Checkout and customer account extensions get tokens under the same secret. Those fail here.
  if (!shop || iss !== `${dest}/admin` || typeof sub !== "string" || !/^\d+$/.test(sub)) {
    throw invalid("it is not a staff member's token for one shop");
  }
  return { shop, userId: sub, jwt };
}

async function verifiedClaims(
  jwt: string,
  audience: string,
  secrets: readonly string[],
): Promise<Record<string, unknown>> {
  for (const secret of secrets) {
    try {
      const { payload } = await jwtVerify(jwt, Buffer.from(secret), {
        algorithms: ["HS256"],
        audience,
        requiredClaims: ["exp", "nbf"],
        clockTolerance: 10,
        currentDate: new Date(Date.now()),
      });
      return payload;
    } catch (error) {
      // jose's errors carry the claims, so they are not kept as the cause.
      if (kindOf(error) !== "ERR_JWS_SIGNATURE_VERIFICATION_FAILED") throw invalid(reason(error));
    }
  }
  throw invalid("its signature does not match");
}

function reason(error: unknown): string {
  if (kindOf(error) === "ERR_JWT_EXPIRED") return "it has expired";
  const { claim } = error as { claim?: string };
  return claim ? `its ${claim} claim is wrong` : "it is not a JWT signed with HS256";
}

function invalid(why: string): ShopifyAuthError {
  return new ShopifyAuthError("invalid_session_token", `The session token is not valid: ${why}.`);
}
