// A merchant can uninstall and reinstall before `app/uninstalled` arrives. The stored token is then revoked, but has
// not expired, and a page that makes no Admin call would never find that out. So a launch checks the token.
import { warn } from "../aws/telemetry";
import { timeLeft, withTimeLimit } from "../base/deadline";
import { type ErrorCode, hasCode } from "../base/errors";
import { backOff, MINUTE, SECOND } from "../base/time";
import { setting } from "../config/settings";
import { isUnknownRefusal } from "../shopify/token-errors";
import { tryToken } from "../shopify/try-token";
import {
  type Change,
  decryptTokens,
  hasPendingDeletion,
  readRecord,
  type ShopRecord,
  type StoredToken,
  updateRecord,
  withTokenFields,
} from "./shop-record";
import { forceRefresh, getWorkingTokenDespiteBackOff, requireUsableToken } from "./working-token";

const QUERY_MS = SECOND;
/** Three seconds for Shopify, and what a lease keeps back to store the result. */
const REFRESH_MS = 3400;
/** Kept back from the request's deadline, to store that there was no clear answer. */
const WRITE_MS = 500;

/** A request by the shop's staff, as far as it bears on whether the app is installed. */
export interface StaffRequest {
  /** A page load with a live session token or, in a standalone app, a live signed query. */
  readonly isLaunch: boolean;
  /** When Shopify signed that token or query. A cookie has no such time. */
  readonly signedAt?: number;
}

/** A launch always checks. Any other request does so only while there is doubt, and once in each back-off. */
export function isCheckDue(token: StoredToken | undefined, { isLaunch }: StaffRequest): boolean {
  if (!token || token.dead) return false;
  const doubtful = hasPendingDeletion(token) || token.check?.unclear === true;
  return isLaunch || (doubtful && (token.check?.retryAt ?? 0) <= Date.now());
}

/** Whether a failure means that only the merchant's own request can get the shop a working token. */
export function needsNewToken(error: unknown): boolean {
  return hasCode(error, "reauthorization_required", "not_installed") || isUnknownRefusal(error);
}

/**
 * Asks Shopify whether the stored token works. It throws only if the shop needs a new one. With no clear answer it
 * stores the request's time, which an earlier uninstall then waits for.
 */
export async function checkInstall(seen: ShopRecord, request: StaffRequest): Promise<void> {
  const record = request.isLaunch ? seen : await tryUpdateRecord(seen, (now) => claimCheck(now, request));
  if (!record) return;
  const answer = await withTimeLimit(timeLeft() - WRITE_MS, () => checkStoredToken(record));
  if (!answer.works) {
    warn("Shopify did not say whether the stored token works.", answer.error, seen.shop);
    // If nothing was stored, an uninstall may have deleted the token meanwhile.
    if ((await recordUnclearCheck(record, request)) === record)
      requireUsableToken(await readRecord(seen.shop).catch(() => record));
    return;
  }
  await tryUpdateRecord(record, (now) => {
    const check = now.grant?.check;
    if (!check) return undefined;
    if (!hasPendingDeletion(now.grant)) return withTokenFields(now, { check: undefined });
    return check.unclear && withTokenFields(now, { check: { ...check, unclear: undefined } });
  });
}

/** Stores that the app was seen installed, and that Shopify has not said whether the stored token works. */
export async function recordUnclearCheck(seen: ShopRecord, { signedAt = 0 }: StaffRequest): Promise<ShopRecord> {
  const at = Math.min(signedAt, Date.now());
  const stored = await tryUpdateRecord(seen, (record) => {
    const { grant: token } = record;
    if (!token) return undefined;
    const isLater = at > Math.max(token.seenInstalledAt ?? 0, token.notInstalledAt ?? 0);
    // A dead token is replaced by the next request, and needs no check.
    const isNews = !token.dead && !token.check?.unclear;
    if (!isLater && !isNews) return undefined;
    return withTokenFields(record, {
      ...(isLater && { seenInstalledAt: at }),
      ...(isNews && { check: { ...(token.check ?? nextBackOff(token)), unclear: true } }),
    });
  });
  return stored ?? seen;
}

/**
 * Runs `getToken` with the request's time stored first, so that it also stands after a crash. A new token clears that
 * time. So does Shopify's `refusal` of the session token or code, which then shows nothing about the install.
 */
export async function recordInstallSeenThen<T>(
  record: ShopRecord,
  request: StaffRequest,
  refusal: ErrorCode,
  getToken: (seen: ShopRecord) => Promise<T>,
): Promise<T> {
  const seen = await recordUnclearCheck(record, request);
  try {
    return await getToken(seen);
  } catch (error) {
    const [before, noted] = [record.grant?.seenInstalledAt, seen.grant?.seenInstalledAt];
    if (hasCode(error, refusal) && noted !== before) {
      await tryUpdateRecord(seen, (now) =>
        now.grant?.seenInstalledAt === noted ? withTokenFields(now, { seenInstalledAt: before }) : undefined,
      );
    }
    throw error;
  }
}

/** After `app_not_installed`, no earlier request shows the app as installed. */
export function withNotInstalled(record: ShopRecord): ShopRecord {
  return withTokenFields(record, { seenInstalledAt: undefined, notInstalledAt: Date.now() });
}

async function checkStoredToken(record: ShopRecord): Promise<{ works: boolean; error?: unknown }> {
  let rejected = false;
  try {
    const { accessToken, refreshToken } = await decryptTokens(record, requireUsableToken(record));
    const answer = await withTimeLimit(QUERY_MS, () => tryToken(record.shop, setting("apiVersion"), accessToken)).catch(
      (error: unknown) => {
        if (!refreshToken || hasCode(error, "shop_unavailable")) throw error;
      },
    );
    if (answer === "works") return { works: true };
    rejected = answer !== undefined;
    await withTimeLimit(REFRESH_MS, () =>
      rejected ? getWorkingTokenDespiteBackOff(record, accessToken) : forceRefresh(record),
    );
    return { works: true };
  } catch (error) {
    // A refused refresh says nothing against an access token that the Admin API has not rejected.
    if (needsNewToken(error) && (rejected || !isUnknownRefusal(error))) throw error;
    return { works: false, error };
  }
}

/** The back-off is stored first, so that of many fetches at once only one checks. */
function claimCheck(record: ShopRecord, request: StaffRequest): ShopRecord | undefined {
  const { grant: token } = record;
  if (!token || !isCheckDue(token, request)) return undefined;
  return withTokenFields(record, { check: { ...token.check, ...nextBackOff(token) } });
}

function nextBackOff({ check }: StoredToken): { attempts: number; retryAt: number } {
  const attempts = (check?.attempts ?? 0) + 1;
  return { attempts, retryAt: Date.now() + backOff(attempts, MINUTE) };
}

/** Changes the record while it holds the same token. A write that fails must not cost the merchant their page. */
async function tryUpdateRecord(seen: ShopRecord, change: Change): Promise<ShopRecord | undefined> {
  try {
    // An item that cannot be decrypted is left as it is.
    if (seen.grant) await decryptTokens(seen, seen.grant);
    return await updateRecord(seen, (now) => (now.grant?.id === seen.grant?.id ? change(now) : undefined));
  } catch (error) {
    warn("The token check was not recorded.", error, seen.shop);
    return undefined;
  }
}
