// authenticate.admin. We verify the session token and get the grant. The library does the rest.
import type { Session } from "@shopify/shopify-api";
import { logRefusal, note } from "../aws/telemetry";
import { hasCode, ShopifyAuthError } from "../base/errors";
import { MINUTE } from "../base/time";
import { launchOutsideAdmin } from "../callers/launch";
import { loadAhead } from "../callers/load";
import { refuse } from "../callers/refusal";
import { dueCheck, onlineTokenFor, type Seeking, shopGrantFor, userGrantFor } from "../callers/staff-grants";
import { newVisit, type Visit } from "../callers/visit";
import { appUrl, setting } from "../config/settings";
import { type SessionToken, unverifiedShop, verifySessionToken } from "../shopify/session-token";
import { getBackgroundToken } from "../tokens/offline";
import type { WorkingToken } from "../tokens/working-token";
import { corsHeaders, isFromOtherOrigin } from "../web/cors";
import { frameAncestors, RELOAD } from "../web/frame";
import { type Reply, withHeaders } from "../web/replies";
import { readRequest } from "../web/request";
import { oncePerGrant } from "./after-auth";
import type { Apps } from "./apps";
import type { AdminContext, LibraryOptions } from "./library";
import { throwableReply } from "./refusal-page";
import { offlineSession, onlineSession } from "./sessions";
import { loadingBy } from "./storage";
import { verifiedBy } from "./verifying";

interface Loaded {
  readonly session: Session;
  /** Runs the app's afterAuth if it is owed. */
  greet(hook: () => unknown): unknown;
}

export async function authenticateAdmin(apps: Apps, options: LibraryOptions, request: Request): Promise<AdminContext> {
  const visit = newVisit(readRequest(request));
  const { query, headers } = visit.request;
  // The same choice as the library's, so that both check one token.
  const jwt = headers.authorization?.replace("Bearer ", "") || query.get("id_token");
  const respond = (reply: Reply): Promise<Response> =>
    throwableReply(apps, options, visit.request, framed(visit, reply));
  try {
    checkReload(query);
    if (visit.proof === "launch" && query.has("hmac")) throw await respond(await launchOutsideAdmin(visit));
    if (jwt && request.method !== "OPTIONS") return await withToken(apps, options, request, visit, jwt);
  } catch (error) {
    if (!(error instanceof ShopifyAuthError) || hasCode(error, "invalid_setting")) throw error;
    if (error.code !== "invalid_session_token") throw await respond(refuse(visit, error));
    logRefusal(error);
  }
  // With no secret, the library answers as it does to any bad token: by its bounce page, or by 401.
  return (await apps.checked()).authenticate.admin(request);
}

async function withToken(
  apps: Apps,
  { useOnlineTokens, hooks }: LibraryOptions,
  request: Request,
  visit: Visit,
  jwt: string,
): Promise<AdminContext> {
  const { secrets, recordOf } = await loadAhead(unverifiedShop(jwt));
  const { verified: token, secret } = await verifiedBy(secrets, (some) =>
    verifySessionToken(jwt, setting("clientId"), some),
  );
  visit.shop = token.shop;
  note({ shop: token.shop });
  const app = await apps.checked(secret);

  // The record is read while the library makes its own checks. It asks for the session only once those have passed.
  const record = recordOf(token.shop);
  const settled = Promise.allSettled([record]);
  let loaded: Loaded | undefined;
  async function load(): Promise<Session> {
    // The library also takes a page's token from a URL that has no other mark of a page.
    const isLaunch = visit.kind === "page" || (request.method === "GET" && !visit.request.headers.authorization);
    const offline = await checkedToken(token, { seen: await record, isLaunch });
    loaded = useOnlineTokens ? await loadOnline(token, offline) : loadOffline(token, offline);
    return loaded.session;
  }
  const context = await loadingBy(load, () => app.authenticate.admin(request)).finally(() => settled);
  const { session, admin, cors } = context;
  try {
    if (hooks?.afterAuth) await loaded?.greet(() => hooks.afterAuth?.({ session, admin }));
  } catch (error) {
    throw error instanceof Response ? cors(error) : error;
  }
  return context;
}

/** The checks that are under way, by session token. Each loader of a page authenticates the same request. */
const checks = new Map<string, Promise<WorkingToken>>();

/** The check comes before the app's code, since after a reinstall that needs the new token, and afterAuth has to run. */
async function checkedToken(token: SessionToken, seeking: Seeking): Promise<WorkingToken> {
  const live = await shopGrantFor(token, seeking);
  const check = dueCheck(token, live, seeking);
  if (!check) return live;
  const shared = checks.get(token.jwt) ?? check().finally(() => checks.delete(token.jwt));
  checks.set(token.jwt, shared);
  return shared;
}

function loadOffline(token: SessionToken, live: WorkingToken): Loaded {
  const expiresAt = Date.now() + MINUTE;
  const session = offlineSession(live, (rejected) =>
    Date.now() < expiresAt ? shopGrantFor(token, { rejected }) : getBackgroundToken(token.shop, rejected),
  );
  return { session, greet: (hook) => oncePerGrant(live.record, hook) };
}

async function loadOnline(token: SessionToken, offline: WorkingToken): Promise<Loaded> {
  const online = await onlineTokenFor(token, offline);
  const session = onlineSession(
    token.shop,
    offline.stored,
    online,
    async (rejected) => (await userGrantFor(token, { rejected })).online,
  );
  // As in the library, the hook runs for each new token of each user.
  return { session, greet: (hook) => "isNew" in online && online.isNew && hook() };
}

/** App Bridge sends a session token wherever this parameter says, and the library does not look at it. */
function checkReload(query: URLSearchParams): void {
  const { origin } = new URL(appUrl());
  if (query.getAll(RELOAD).every((target) => target.startsWith(`${origin}/`))) return;
  throw new ShopifyAuthError("invalid_request", `The ${RELOAD} parameter leads out of the app.`);
}

function framed({ request, shop }: Visit, reply: Reply): Reply {
  return withHeaders(reply, { ...frameAncestors(shop), ...(isFromOtherOrigin(request) && corsHeaders()) });
}
