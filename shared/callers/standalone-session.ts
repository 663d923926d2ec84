import { note } from "../aws/telemetry";
import { hasCode, ShopifyAuthError } from "../base/errors";
import { SECOND } from "../base/time";
import { setting } from "../config/settings";
import { checkOrigin, isReturning, type Login, readLogin, unverifiedLoginShop } from "../install/login-cookie";
import { dropsOptionalScopes, optionalScopesToKeep } from "../install/next-consent";
import { verifyQuery } from "../shopify/hmac";
import type { Shop } from "../shopify/shop";
import { isUnknownRefusal } from "../shopify/token-errors";
import {
  checkInstall,
  isCheckDue,
  needsNewToken,
  recordUnclearCheck,
  type StaffRequest,
} from "../tokens/install-check";
import { readOnlineToken } from "../tokens/online-token";
import { readRecord, type ShopRecord, type StoredToken } from "../tokens/shop-record";
import { getWorkingToken, requireUsableToken } from "../tokens/working-token";
import { loadAhead } from "./load";
import { newSession, type SignedIn, withRequiredScopes } from "./session";
import { claimedShop, type Visit } from "./visit";

/** A standalone app knows its user by the login cookie. A signed query is checked, but it is not a login. */
export async function fromCookie(visit: Visit): Promise<SignedIn> {
  const { request } = visit;
  const claimed = claimedShop(visit);
  const { secrets, recordOf } = await loadAhead(unverifiedLoginShop(request));
  const cookie = readLogin(request, secrets);
  // Another tab may have signed in to another shop since this page was opened.
  const login = !claimed || claimed === cookie?.shop ? cookie : undefined;
  const signedAt = liveSignatureTime(request.query, secrets, login !== undefined);
  const staffRequest = { isLaunch: visit.kind === "page" && signedAt !== undefined, signedAt };
  if (!login) {
    // Only Shopify's signature or an earlier sign-in earns a look at the shop's record.
    const keepsScopes = claimed && dropsOptionalScopes() && isReturning(request, claimed, secrets);
    const record = claimed && (signedAt !== undefined || keepsScopes) ? await recordOf(claimed) : undefined;
    if (record && staffRequest.isLaunch && isCheckDue(record.grant, staffRequest)) {
      await orSignIn(record, () => checkInstall(record, staffRequest));
    }
    throw signInAgain(claimed, record?.grant);
  }
  checkOrigin(request);
  visit.shop = login.shop;
  note({ shop: login.shop });
  const seen = await recordOf(login.shop);
  try {
    return await standaloneSession(login, seen, staffRequest);
  } catch (error) {
    const hadNoAnswer = !needsNewToken(error) && !hasCode(error, "unauthenticated", "consent_required");
    if (staffRequest.isLaunch && hadNoAnswer) await recordUnclearCheck(seen, staffRequest);
    throw error;
  }
}

/** When Shopify signed the query, if it did so just now. */
function liveSignatureTime(query: URLSearchParams, secrets: string[], isSignedIn: boolean): number | undefined {
  if (!query.has("hmac")) return undefined;
  try {
    verifyQuery(query, secrets);
    return Number(query.get("timestamp")) * SECOND;
  } catch (error) {
    // A signed-in merchant who reloads the launch URL brings its old timestamp.
    if (isSignedIn && hasCode(error, "stale_signature")) return undefined;
    throw error;
  }
}

/** The session for a verified login cookie. The cookie ends with the install that it names. */
async function standaloneSession(login: Login, seen: ShopRecord, request: StaffRequest): Promise<SignedIn> {
  const { shop, installId, userId } = login;
  const { installId: storedId, issuedAt } = requireUsableToken(seen);
  if (storedId !== installId) throw signInAgain(shop);
  const record = await orSignIn(seen, () => withRequiredScopes(seen, request));
  const grant = requireUsableToken(record);
  const dueCheck = (now: ShopRecord): SignedIn["check"] =>
    now.grant?.issuedAt === issuedAt && isCheckDue(now.grant, request)
      ? () => orSignIn(now, () => checkInstall(now, request))
      : undefined;

  if (setting("accessMode") === "offline") {
    const token = await orSignIn(record, () => getWorkingToken(record));
    const session = newSession(shop, { grant, token, user: undefined }, (rejected) =>
      orSignIn(record, async () => getWorkingToken(await readRecord(shop), rejected)),
    );
    return { session, check: dueCheck(token.record) };
  }
  const token = userId && (await readOnlineToken(shop, grant, userId));
  if (!token) throw signInAgain(shop, grant);
  // An online token cannot be refreshed: only the user's return through Shopify gives a new one.
  const session = newSession(shop, { grant, token, user: token.user }, async (rejected) => {
    if (rejected || (token.expiresAt as number) <= Date.now()) throw signInAgain(shop);
    return token;
  });
  return { session, check: dueCheck(record) };
}

/** A standalone app has no session token to exchange. When a refresh is refused, its sign-in gets a new token. */
function orSignIn<T>({ shop, grant }: ShopRecord, work: () => Promise<T>): Promise<T> {
  return work().catch((error: unknown) => {
    throw isUnknownRefusal(error) ? signInAgain(shop, grant) : error;
  });
}

/** With `grant`, the consent names its optional scopes from the start, so that it drops none and needs no click. */
export function signInAgain(shop: Shop | undefined, grant?: StoredToken): ShopifyAuthError {
  const scopes = grant && !grant.dead ? optionalScopesToKeep(grant) : [];
  return new ShopifyAuthError("unauthenticated", "You are not signed in. Open the app from your Shopify admin.", {
    shop,
    ...(scopes.length > 0 && { scopes }),
  });
}
