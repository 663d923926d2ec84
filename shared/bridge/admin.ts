// authenticate.admin. We verify the session token and get the grant. The library does the rest.
import type { Session } from "@shopify/shopify-api";
import { addLogFields, logRefusal } from "../aws/telemetry";
import { hasCode, ShopifyAuthError } from "../base/errors";
import { MINUTE } from "../base/time";
import { redirectLaunchToAdmin } from "../callers/launch";
import { loadSecretsAndPrefetchRecord } from "../callers/preload";
import { createRequestContext, type RequestContext } from "../callers/request-context";
import { replyToStaffError } from "../callers/staff-errors";
import {
  getOfflineAndOnlineTokens,
  getOfflineToken,
  getOnlineToken,
  type TokenLookup,
  tokenCheckIfDue,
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
  /** Runs the app's afterAuth if it is owed. */
  runAfterAuthIfDue(hook: () => unknown): unknown;
}

export async function authenticateAdmin(
  apps: LibraryApps,
  options: LibraryOptions,
  request: Request,
): Promise<AdminContext> {
  const context = createRequestContext(readRequest(request));
  const { query, headers } = context.request;
  // The same choice as the library's, so that both check one token.
  const jwt = headers.authorization?.replace("Bearer ", "") || query.get("id_token");
  const respond = (reply: Reply): Promise<Response> =>
    toThrowableResponse(apps, options, context.request, withFrameAndCorsHeaders(context, reply));
  try {
    checkReloadTarget(query);
    if (context.authMethod === "launch" && query.has("hmac")) throw await respond(await redirectLaunchToAdmin(context));
    if (jwt && request.method !== "OPTIONS")
      return await authenticateWithSessionToken(apps, options, request, context, jwt);
  } catch (error) {
    if (!(error instanceof ShopifyAuthError) || hasCode(error, "invalid_setting")) throw error;
    if (error.code !== "invalid_session_token") throw await respond(replyToStaffError(context, error));
    logRefusal(error);
  }
  // With no secret, the library answers as it does to any bad token: by its bounce page, or by 401.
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

  // The record is read while the library makes its own checks. It asks for the session only once those have passed.
  const record = getRecord(token.shop);
  const recordRead = Promise.allSettled([record]);
  let loaded: LoadedSession | undefined;
  async function load(): Promise<Session> {
    // The library also takes a page's token from a URL that has no other mark of a page.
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

/** The checks that are under way, by session token. Each loader of a page authenticates the same request. */
const runningTokenChecks = new Map<string, Promise<WorkingToken>>();

/** The check comes before the app's code, since after a reinstall that needs the new token, and afterAuth has to run. */
async function getCheckedOfflineToken(token: SessionToken, lookup: TokenLookup): Promise<WorkingToken> {
  const live = await getOfflineToken(token, lookup);
  const check = tokenCheckIfDue(token, live, lookup);
  if (!check) return live;
  const shared = runningTokenChecks.get(token.jwt) ?? check().finally(() => runningTokenChecks.delete(token.jwt));
  runningTokenChecks.set(token.jwt, shared);
  return shared;
}

function prepareOfflineSession(token: SessionToken, live: WorkingToken): LoadedSession {
  const expiresAt = Date.now() + MINUTE;
  const session = createOfflineSession(live, (rejected) =>
    Date.now() < expiresAt ? getOfflineToken(token, { rejected }) : getBackgroundToken(token.shop, rejected),
  );
  return { session, runAfterAuthIfDue: (hook) => runAfterAuthOnce(live.record, hook) };
}

async function prepareOnlineSession(token: SessionToken, offline: WorkingToken): Promise<LoadedSession> {
  const online = await getOnlineToken(token, offline);
  const session = createOnlineSession(
    token.shop,
    offline.stored,
    online,
    async (rejected) => (await getOfflineAndOnlineTokens(token, { rejected })).online,
  );
  // As in the library, the hook runs for each new token of each user.
  return { session, runAfterAuthIfDue: (hook) => "isNew" in online && online.isNew && hook() };
}

/** App Bridge sends a session token wherever this parameter says, and the library does not look at it. */
function checkReloadTarget(query: URLSearchParams): void {
  const { origin } = new URL(appUrl());
  if (query.getAll(RELOAD_PARAMETER).every((target) => target.startsWith(`${origin}/`))) return;
  throw new ShopifyAuthError("invalid_request", `The ${RELOAD_PARAMETER} parameter leads out of the app.`);
}

function withFrameAndCorsHeaders({ request, shop }: RequestContext, reply: Reply): Reply {
  return withHeaders(reply, { ...frameAncestorsHeader(shop), ...(isFromOtherOrigin(request) && corsHeaders()) });
}
