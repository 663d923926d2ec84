import { note } from "../aws/telemetry";
import { ShopifyAuthError } from "../base/errors";
import { setting } from "../config/settings";
import { single } from "../shopify/query";
import {
  bearerToken,
  noSessionToken,
  type SessionToken,
  unverifiedShop,
  verifySessionToken,
} from "../shopify/session-token";
import type { WorkingToken } from "../tokens/working-token";
import { formFields } from "../web/form";
import { hasForeignReload, reloadWithToken } from "../web/frame";
import type { Reply } from "../web/replies";
import { loadAhead } from "./load";
import { type Access, newSession, type SignedIn } from "./session";
import { dueCheck, type Seeking, shopGrantFor, userGrantFor } from "./staff-grants";
import type { Visit } from "./visit";

/** Inside the admin only the session token counts. `hmac` is ignored, since a reload carries the old one. */
export async function fromSessionToken(visit: Visit): Promise<SignedIn | Reply> {
  const { request, kind } = visit;
  if (kind !== "fetch" && hasForeignReload(request)) {
    if (kind === "page") return reloadWithToken(request);
    throw new ShopifyAuthError("invalid_request", "The form's URL has a shopify-reload that is not this app's.");
  }
  const jwts = await offeredTokens(visit);
  if (!jwts[0]) throw noSessionToken();

  const claimed = unverifiedShop(jwts[0]);
  visit.shop ??= claimed;
  const { secrets, recordOf } = await loadAhead(claimed);
  const token = await liveToken(jwts, secrets);
  visit.shop = token.shop;
  note({ shop: token.shop });
  return embeddedSession(token, { seen: await recordOf(token.shop), isLaunch: kind === "page" });
}

/** A plain form cannot set a header. Its token is in a field or in its URL, where it is usually stale. */
async function offeredTokens({ request, kind }: Visit): Promise<string[]> {
  const bearer = bearerToken(request.headers.authorization);
  if (bearer) return [bearer];
  const posted = request.method === "POST";
  const sources = posted ? [await formFields(request), request.query] : kind === "page" ? [request.query] : [];
  return sources.flatMap((source) => single(source, "id_token") || []);
}

/** One live token is enough. Two must name the same user of the same shop. */
async function liveToken(jwts: string[], secrets: string[]): Promise<SessionToken> {
  const checks = await Promise.allSettled(jwts.map((jwt) => verifySessionToken(jwt, setting("clientId"), secrets)));
  const [token, other] = checks.flatMap((check) => (check.status === "fulfilled" ? check.value : []));
  if (!token) throw (checks[0] as PromiseRejectedResult).reason;
  if (other && (other.shop !== token.shop || other.userId !== token.userId)) {
    throw new ShopifyAuthError("invalid_session_token", "The form's two session tokens name different users.");
  }
  return token;
}

async function embeddedSession(token: SessionToken, seeking: Seeking): Promise<SignedIn> {
  const access = setting("accessMode") === "online" ? onlineAccess : offlineAccess;
  const renew = async (rejected?: string): Promise<Access["token"]> => (await access(token, { rejected })).token;
  const first = await access(token, seeking);
  return { session: newSession(token.shop, first, renew), check: dueCheck(token, first.offline, seeking) };
}

async function offlineAccess(token: SessionToken, seeking: Seeking): Promise<Access & { offline: WorkingToken }> {
  const offline = await shopGrantFor(token, seeking);
  return { offline, grant: offline.stored, token: offline, user: { id: token.userId } };
}

async function onlineAccess(token: SessionToken, seeking: Seeking): Promise<Access & { offline: WorkingToken }> {
  const { offline, online } = await userGrantFor(token, seeking);
  return { offline, grant: offline.stored, token: online, user: online.user };
}
