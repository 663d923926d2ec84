// The bridge's authenticate.admin. We verify the session token and get the access token. Shopify's library does the
// rest.
import type { Session } from "@shopify/shopify-api";
import { addLogFields, logRefusal } from "../aws/telemetry";
import { createWorkSharer } from "../base/concurrency";
import { hasCode, ShopifyAuthError } from "../base/errors";
import { MINUTE } from "../base/time";
import { redirectLaunchToAdmin } from "../callers/launch";
import { loadSecretsAndPrefetchRecord } from "../callers/preload";
import { createRequestContext, type RequestContext } from "../callers/request-context";
import { replyToStaffError } from "../callers/staff-errors";
import {
  createTokenCheckIfDue,
  getOfflineAndOnlineTokens,
  getOfflineToken,
  getOnlineToken,
  type TokenLookup,
} from "../callers/staff-tokens";
import { appUrl, setting } from "../config/settings";
import { type SessionToken, unverifiedShop, verifySessionToken } from "../shopify/session-token";
import { getBackgroundToken } from "../tokens/offline";
import type { WorkingToken } from "../tokens/working-token";
import { corsHeaders, isFromOtherOrigin } from "../web/cors";
import { frameAncestorsHeader, RELOAD_PARAMETER } from "../web/frame";
import { type Reply, withHeaders } from "../web/replies";
import { readRequest } from "../web/request";
import { runAfterAuthOnce } from "./after-auth";
import type { LibraryApps } from "./library-apps";
import type { AdminContext, LibraryOptions } from "./library-types";
import { toThrowableResponse } from "./refusal-page";
import { createOfflineSession, createOnlineSession } from "./sessions";
import { withSessionLoader } from "./storage";
import { verifyAndFindSecret } from "./verify";

interface LoadedSession {
  readonly session: Session;
  /** Runs the app's afterAuth hook, if it has not yet run for this session's token. */
  runAfterAuthIfDue(hook: () => unknown): unknown;
}

export async function authenticateAdmin(
  apps: LibraryApps,
  options: LibraryOptions,
  request: Request,
): Promise<AdminContext> {
  const context = createRequestContext(readRequest(request));
  const { query, headers } = context.request;
  // The session token is picked the way Shopify's library picks it, so that both of us verify the same one.
  const jwt = headers.authorization?.replace("Bearer ", "") || query.get("id_token");
  const respond = (reply: Reply): Promise<Response> =>
    toThrowableResponse(apps, options, context.request, withFrameAndCorsHeaders(context, reply));
  try {
    rejectForeignReloadTarget(query);
    if (context.authMethod === "launch" && query.has("hmac")) throw await respond(await redirectLaunchToAdmin(context));
    if (jwt && request.method !== "OPTIONS")
      return await authenticateWithSessionToken(apps, options, request, context, jwt);
  } catch (error) {
    if (!(error instanceof ShopifyAuthError) || hasCode(error, "invalid_setting")) throw error;
    if (error.code !== "invalid_session_token") throw await respond(replyToStaffError(context, error));
    logRefusal(error);
  }
  // The session token is missing or invalid. An instance without the real secret responds as the library does to any
  // bad token: with its page that gets a new token, or with 401.
  return (await apps.forSecret()).authenticate.admin(request);
}

async function authenticateWithSessionToken(
  apps: LibraryApps,
  { useOnlineTokens, hooks }: LibraryOptions,
  request: Request,
  context: RequestContext,
  jwt: string,
): Promise<AdminContext> {
  const { secrets, getRecord } = await loadSecretsAndPrefetchRecord(unverifiedShop(jwt));
  const { verified: token, secret } = await verifyAndFindSecret(secrets, (some) =>
    verifySessionToken(jwt, setting("clientId"), some),
  );
  context.shop = token.shop;
  addLogFields({ shop: token.shop });
  const app = await apps.forSecret(secret);

  // The shop's record is read while the library makes its own checks. It asks for the session only if those pass.
  const record = getRecord(token.shop);
  const recordRead = Promise.allSettled([record]);
  let loaded: LoadedSession | undefined;
  async function load(): Promise<Session> {
    // The library also accepts a session token in the URL of a GET that we would not otherwise class as a page load.
    const isLaunch = context.kind === "page" || (request.method === "GET" && !context.request.headers.authorization);
    const offline = await getCheckedOfflineToken(token, { seen: await record, isLaunch });
    loaded = useOnlineTokens ? await prepareOnlineSession(token, offline) : prepareOfflineSession(token, offline);
    return loaded.session;
  }
  const adminContext = await withSessionLoader(load, () => app.authenticate.admin(request)).finally(() => recordRead);
  const { session, admin, cors } = adminContext;
  try {
    if (hooks?.afterAuth) await loaded?.runAfterAuthIfDue(() => hooks.afterAuth?.({ session, admin }));
  } catch (error) {
    throw error instanceof Response ? cors(error) : error;
  }
  return adminContext;
}

/** Each loader of a page authenticates the same request, so loaders with the same session token share one check. */
const shareTokenCheck = createWorkSharer<WorkingToken>();

/**
 * Gets the shop's offline token, and checks it with Shopify if a check is due. The check has to finish before the app's
 * code runs: after a reinstall, that code needs the new token, and afterAuth has to run.
 */
async function getCheckedOfflineToken(token: SessionToken, lookup: TokenLookup): Promise<WorkingToken> {
  const offline = await getOfflineToken(token, lookup);
  const check = createTokenCheckIfDue(token, offline, lookup);
  return check ? shareTokenCheck(token.jwt, check) : offline;
}

function prepareOfflineSession(token: SessionToken, offline: WorkingToken): LoadedSession {
  const expiresAt = Date.now() + MINUTE;
  const session = createOfflineSession(offline, (rejected) =>
    Date.now() < expiresAt ? getOfflineToken(token, { rejected }) : getBackgroundToken(token.shop, rejected),
  );
  return { session, runAfterAuthIfDue: (hook) => runAfterAuthOnce(offline.record, hook) };
}

async function prepareOnlineSession(token: SessionToken, offline: WorkingToken): Promise<LoadedSession> {
  const online = await getOnlineToken(token, offline);
  const session = createOnlineSession(
    token.shop,
    offline.stored,
    online,
    async (rejected) => (await getOfflineAndOnlineTokens(token, { rejected })).online,
  );
  // As in Shopify's library, afterAuth runs each time a user gets a new online token.
  return { session, runAfterAuthIfDue: (hook) => "isNew" in online && online.isNew && hook() };
}

/**
 * Rejects a `shopify-reload` parameter that points outside the app. App Bridge sends a session token to that URL, and
 * Shopify's library does not check it.
 */
function rejectForeignReloadTarget(query: URLSearchParams): void {
  const { origin } = new URL(appUrl());
  if (query.getAll(RELOAD_PARAMETER).every((target) => target.startsWith(`${origin}/`))) return;
  throw new ShopifyAuthError("invalid_request", `The ${RELOAD_PARAMETER} parameter points outside the app.`);
}

function withFrameAndCorsHeaders({ request, shop }: RequestContext, reply: Reply): Reply {
  return withHeaders(reply, { ...frameAncestorsHeader(shop), ...(isFromOtherOrigin(request) && corsHeaders()) });
}
