import { addLogFields } from "../aws/telemetry";
import { hasCode, ShopifyAuthError } from "../base/errors";
import { SECOND } from "../base/time";
import { setting } from "../config/settings";
import {
  hasSignedInBefore,
  type Login,
  readLoginCookie,
  rejectOtherOrigin,
  unverifiedLoginShop,
} from "../install/login-cookie";
import { consentCanDropOptionalScopes, optionalScopesToKeep } from "../install/next-consent";
import { verifyQuery } from "../shopify/hmac";
import type { Shop } from "../shopify/shop";
import { isUnknownRefusal } from "../shopify/token-errors";
import {
  checkTokenForStaffRequest,
  isCheckDue,
  needsNewToken,
  recordUnclearCheck,
  type StaffRequest,
} from "../tokens/install-check";
import { readOnlineToken } from "../tokens/online-token";
import type { ShopRecord, StoredToken } from "../tokens/record-format";
import { readRecord } from "../tokens/shop-record";
import { getWorkingToken, requireUsableToken } from "../tokens/working-token";
import { loadSecretsAndPrefetchRecord } from "./preload";
import { parseAndSetClaimedShop, type RequestContext } from "./request-context";
import { type AuthenticatedStaff, createStaffSession, requireApprovedScopes } from "./session";

/** A standalone app identifies its user by the login cookie. A signed query is verified, but it is not a login. */
export async function authenticateByCookie(context: RequestContext): Promise<AuthenticatedStaff> {
  const { request } = context;
  const claimed = parseAndSetClaimedShop(context);
  const { secrets, getRecord } = await loadSecretsAndPrefetchRecord(unverifiedLoginShop(request));
  const cookie = readLoginCookie(request, secrets);
  // Another tab may have signed in to another shop since this page was opened.
  const login = !claimed || claimed === cookie?.shop ? cookie : undefined;
  const signedAt = verifyLaunchTime(request.query, secrets, login !== undefined);
  const staffRequest = { isLaunch: context.kind === "page" && signedAt !== undefined, signedAt };
  if (!login) {
    // The shop's record is read only if Shopify signed the query, or if this browser has signed in to the shop before.
    const keepsScopes = claimed && consentCanDropOptionalScopes() && hasSignedInBefore(request, claimed, secrets);
    const record = claimed && (signedAt !== undefined || keepsScopes) ? await getRecord(claimed) : undefined;
    if (record && staffRequest.isLaunch && isCheckDue(record.grant, staffRequest)) {
      await requireSignInIfRefused(record, () => checkTokenForStaffRequest(record, staffRequest));
    }
    throw signInRequiredError(claimed, record?.grant);
  }
  rejectOtherOrigin(request);
  context.shop = login.shop;
  addLogFields({ shop: login.shop });
  const seen = await getRecord(login.shop);
  try {
    return await createStandaloneSession(login, seen, staffRequest);
  } catch (error) {
    const hadNoAnswer = !needsNewToken(error) && !hasCode(error, "unauthenticated", "consent_required");
    if (staffRequest.isLaunch && hadNoAnswer) await recordUnclearCheck(seen, staffRequest);
    throw error;
  }
}

/** Verifies the query's signature, and returns when it was made. Returns undefined if there is no recent signature. */
function verifyLaunchTime(query: URLSearchParams, secrets: string[], isSignedIn: boolean): number | undefined {
  if (!query.has("hmac")) return undefined;
  try {
    verifyQuery(query, secrets);
    return Number(query.get("timestamp")) * SECOND;
  } catch (error) {
    // When a signed-in merchant reloads the launch URL, its timestamp is old. That is not an error.
    if (isSignedIn && hasCode(error, "stale_signature")) return undefined;
    throw error;
  }
}

/** Creates the session for a verified login cookie. A cookie from an earlier install is no longer accepted. */
async function createStandaloneSession(
  login: Login,
  seen: ShopRecord,
  request: StaffRequest,
): Promise<AuthenticatedStaff> {
  const { shop, installId, userId } = login;
  const { installId: storedId, issuedAt } = requireUsableToken(seen);
  if (storedId !== installId) throw signInRequiredError(shop);
  const record = await requireSignInIfRefused(seen, () => requireApprovedScopes(seen, request));
  const storedToken = requireUsableToken(record);
  const createCheckIfDue = (now: ShopRecord): AuthenticatedStaff["check"] =>
    now.grant?.issuedAt === issuedAt && isCheckDue(now.grant, request)
      ? () => requireSignInIfRefused(now, () => checkTokenForStaffRequest(now, request))
      : undefined;

  if (setting("accessMode") === "offline") {
    const token = await requireSignInIfRefused(record, () => getWorkingToken(record));
    const session = createStaffSession(shop, { storedToken, token, user: undefined }, (rejected) =>
      requireSignInIfRefused(record, async () => getWorkingToken(await readRecord(shop), rejected)),
    );
    return { session, check: createCheckIfDue(token.record) };
  }
  const token = userId && (await readOnlineToken(shop, storedToken, userId));
  if (!token) throw signInRequiredError(shop, storedToken);
  // An online token cannot be refreshed. The user has to sign in through Shopify again to get a new one.
  const session = createStaffSession(shop, { storedToken, token, user: token.user }, async (rejected) => {
    if (rejected || (token.expiresAt as number) <= Date.now()) throw signInRequiredError(shop);
    return token;
  });
  return { session, check: createCheckIfDue(record) };
}

/**
 * A standalone app has no session token to exchange. So if Shopify refuses a refresh, a new sign-in gets the new token.
 */
function requireSignInIfRefused<T>({ shop, grant: storedToken }: ShopRecord, work: () => Promise<T>): Promise<T> {
  return work().catch((error: unknown) => {
    throw isUnknownRefusal(error) ? signInRequiredError(shop, storedToken) : error;
  });
}

/**
 * Given the stored token, the sign-in also requests its optional scopes. It then loses none of them, and needs no
 * click.
 */
export function signInRequiredError(shop: Shop | undefined, storedToken?: StoredToken): ShopifyAuthError {
  const scopes = storedToken && !storedToken.dead ? optionalScopesToKeep(storedToken) : [];
  return new ShopifyAuthError("unauthenticated", "You are not signed in. Open the app from your Shopify admin.", {
    shop,
    ...(scopes.length > 0 && { scopes }),
  });
}
