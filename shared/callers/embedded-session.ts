import { addLogFields } from "../aws/telemetry";
import { ShopifyAuthError } from "../base/errors";
import { setting } from "../config/settings";
import { getSingleParameter } from "../shopify/query";
import {
  bearerToken,
  noSessionTokenError,
  type SessionToken,
  unverifiedShop,
  verifySessionToken,
} from "../shopify/session-token";
import type { WorkingToken } from "../tokens/working-token";
import { readFormFields } from "../web/form";
import { hasUntrustedReloadTarget, reloadWithTokenReply } from "../web/frame";
import type { Reply } from "../web/replies";
import { loadSecretsAndPrefetchRecord } from "./preload";
import type { RequestContext } from "./request-context";
import { type AuthenticatedStaff, createStaffSession, type StaffAccess } from "./session";
import { createTokenCheckIfDue, getOfflineAndOnlineTokens, getOfflineToken, type TokenLookup } from "./staff-tokens";

/** Authenticates a request from inside the admin. `hmac` is ignored there, since a reloaded page has an old one. */
export async function authenticateBySessionToken(context: RequestContext): Promise<AuthenticatedStaff | Reply> {
  const { request, kind } = context;
  if (kind !== "fetch" && hasUntrustedReloadTarget(request)) {
    if (kind === "page") return reloadWithTokenReply(request);
    throw new ShopifyAuthError("invalid_request", "The form's URL has a shopify-reload that is not this app's.");
  }
  const jwts = await readSessionTokens(context);
  if (!jwts[0]) throw noSessionTokenError();

  const claimed = unverifiedShop(jwts[0]);
  context.shop ??= claimed;
  const { secrets, getRecord } = await loadSecretsAndPrefetchRecord(claimed);
  const token = await verifyAnySessionToken(jwts, secrets);
  context.shop = token.shop;
  addLogFields({ shop: token.shop });
  return createEmbeddedSession(token, { seen: await getRecord(token.shop), isLaunch: kind === "page" });
}

/** A plain form cannot set a header. Its session token is in a field, or in its URL, where it has usually expired. */
async function readSessionTokens({ request, kind }: RequestContext): Promise<string[]> {
  const bearer = bearerToken(request.headers.authorization);
  if (bearer) return [bearer];
  const posted = request.method === "POST";
  const sources = posted ? [await readFormFields(request), request.query] : kind === "page" ? [request.query] : [];
  return sources.flatMap((source) => getSingleParameter(source, "id_token") || []);
}

/** One valid token is enough. If two are valid, they must name the same user of the same shop. */
async function verifyAnySessionToken(jwts: string[], secrets: string[]): Promise<SessionToken> {
  const checks = await Promise.allSettled(jwts.map((jwt) => verifySessionToken(jwt, setting("clientId"), secrets)));
  const [token, other] = checks.flatMap((check) => (check.status === "fulfilled" ? check.value : []));
  if (!token) throw (checks[0] as PromiseRejectedResult).reason;
  if (other && (other.shop !== token.shop || other.userId !== token.userId)) {
    throw new ShopifyAuthError("invalid_session_token", "The form's two session tokens name different users.");
  }
  return token;
}

async function createEmbeddedSession(token: SessionToken, lookup: TokenLookup): Promise<AuthenticatedStaff> {
  const getAccess = setting("accessMode") === "online" ? getOnlineAccess : getOfflineAccess;
  const getNextToken = async (rejected?: string): Promise<StaffAccess["token"]> =>
    (await getAccess(token, { rejected })).token;
  const first = await getAccess(token, lookup);
  return {
    session: createStaffSession(token.shop, first, getNextToken),
    check: createTokenCheckIfDue(token, first.offline, lookup),
  };
}

async function getOfflineAccess(
  token: SessionToken,
  lookup: TokenLookup,
): Promise<StaffAccess & { offline: WorkingToken }> {
  const offline = await getOfflineToken(token, lookup);
  return { offline, storedToken: offline.stored, token: offline, user: { id: token.userId } };
}

async function getOnlineAccess(
  token: SessionToken,
  lookup: TokenLookup,
): Promise<StaffAccess & { offline: WorkingToken }> {
  const { offline, online } = await getOfflineAndOnlineTokens(token, lookup);
  return { offline, storedToken: offline.stored, token: online, user: online.user };
}
