// A merchant can uninstall and reinstall before `app/uninstalled` arrives. The stored token is then revoked, but has
// not expired, and a page that makes no Admin call would never find that out. So a launch checks the token.
import { warn } from "../aws/telemetry";
import { timeLeftMs, withTimeLimit } from "../base/deadline";
import { type ErrorCode, hasCode } from "../base/errors";
import { backOffMs, MINUTE, SECOND } from "../base/time";
import { setting } from "../config/settings";
import { isUnknownRefusal } from "../shopify/token-errors";
import { tryToken } from "../shopify/try-token";
import type { ShopRecord, StoredToken } from "./record-format";
import { hasPendingDeletion, withTokenFields } from "./record-state";
import { type Change, decryptTokens, readRecord, updateRecord } from "./shop-record";
import { forceRefresh, getWorkingTokenDespiteBackOff, requireUsableToken } from "./working-token";

const QUERY_MS = SECOND;
/** Three seconds for Shopify, and the time that a lease reserves for storing the result. */
const REFRESH_MS = 3400;
/** Reserved at the end of the request's time, for storing that Shopify gave no clear answer. */
const WRITE_MS = 500;

/** What a request by the shop's staff shows about whether the app is installed. */
export interface StaffRequest {
  /** It is a page load with a valid session token or, in a standalone app, a valid signed query. */
  readonly isLaunch: boolean;
  /** When Shopify signed that token or query. A cookie has no such time. */
  readonly signedAt?: number;
}

/**
 * A launch always checks the token. Other requests check it only while an uninstall is pending or the last check had no
 * clear answer, and then once per back-off.
 */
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
 * Asks Shopify whether the stored token works, and throws only if the shop needs a new one. If there is no clear
 * answer, it stores the request's time. An uninstall from before that time then stays pending.
 */
export async function checkTokenForStaffRequest(seen: ShopRecord, request: StaffRequest): Promise<void> {
  const record = request.isLaunch ? seen : await tryUpdateRecord(seen, (now) => withCheckClaimed(now, request));
  if (!record) return;
  const answer = await withTimeLimit(timeLeftMs() - WRITE_MS, () => tryOrRefreshStoredToken(record));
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
    // A token that is marked as revoked needs no check, since the next request replaces it.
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
 * Stores the request's time, so that it survives a crash, and then runs `getToken`. A new token clears that time. So
 * does the error `undoOn`, since a session token or code that Shopify refuses does not show that the app is installed.
 */
export async function runWithInstallSeen<T>(
  record: ShopRecord,
  request: StaffRequest,
  { undoOn }: { undoOn: ErrorCode },
  getToken: (seen: ShopRecord) => Promise<T>,
): Promise<T> {
  const seen = await recordUnclearCheck(record, request);
  try {
    return await getToken(seen);
  } catch (error) {
    const [before, noted] = [record.grant?.seenInstalledAt, seen.grant?.seenInstalledAt];
    if (hasCode(error, undoOn) && noted !== before) {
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

async function tryOrRefreshStoredToken(record: ShopRecord): Promise<{ works: boolean; error?: unknown }> {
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
    // A refresh that fails in an unknown way is no reason to replace an access token that the Admin API has not
    // rejected.
    if (needsNewToken(error) && (rejected || !isUnknownRefusal(error))) throw error;
    return { works: false, error };
  }
}

/** The back-off is stored before the check, so that only one of many concurrent fetches makes it. */
function withCheckClaimed(record: ShopRecord, request: StaffRequest): ShopRecord | undefined {
  const { grant: token } = record;
  if (!token || !isCheckDue(token, request)) return undefined;
  return withTokenFields(record, { check: { ...token.check, ...nextBackOff(token) } });
}

function nextBackOff({ check }: StoredToken): { attempts: number; retryAt: number } {
  const attempts = (check?.attempts ?? 0) + 1;
  return { attempts, retryAt: Date.now() + backOffMs(attempts, MINUTE) };
}

/**
 * Changes the record if it still holds the same token. A failed write is only logged, so the merchant still gets their
 * page.
 */
async function tryUpdateRecord(seen: ShopRecord, change: Change): Promise<ShopRecord | undefined> {
  if (!change(seen)) return undefined;
  try {
    // An item that cannot be decrypted is left as it is.
    if (seen.grant) await decryptTokens(seen, seen.grant);
    return await updateRecord(seen, (now) => (now.grant?.id === seen.grant?.id ? change(now) : undefined));
  } catch (error) {
    warn("The token check was not recorded.", error, seen.shop);
    return undefined;
  }
}
