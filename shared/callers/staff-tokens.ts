// Gets the access tokens for a verified session token. Token exchange is used only when no stored token works.
import { warn } from "../aws/telemetry";
import { withTimeLimit } from "../base/deadline";
import { hasCode } from "../base/errors";
import type { SessionToken } from "../shopify/session-token";
import { tokenExchangeRequest } from "../shopify/token-endpoint";
import {
  checkTokenForStaffRequest,
  isCheckDue,
  needsNewToken,
  recordUnclearCheck,
  runWithInstallSeen,
  type StaffRequest,
} from "../tokens/install-check";
import { LEASE_WAIT_MS } from "../tokens/lease";
import { exchangeSessionTokenIfNeeded } from "../tokens/new-token";
import { type OnlineToken, readOnlineToken, requestAndStoreOnlineToken } from "../tokens/online-token";
import type { ShopRecord } from "../tokens/record-format";
import { readRecord, readRecordAndKeys } from "../tokens/shop-record";
import { retryWhileThrottled } from "../tokens/throttling";
import {
  decryptAccessToken,
  forceRefresh,
  getWorkingToken,
  requireUsableToken,
  type WorkingToken,
} from "../tokens/working-token";
import { requireApprovedScopes } from "./session";

export interface TokenLookup {
  /** An access token that Shopify has just rejected. */
  readonly rejected?: string;
  /** The shop's record, if the caller has just read it. */
  readonly seen?: ShopRecord;
  /** The request is a page load. */
  readonly isLaunch?: boolean;
}

/** The shop's working offline token. Throws `consent_required` if the merchant has to approve a required scope. */
export function getOfflineToken(token: SessionToken, lookup: TokenLookup = {}): Promise<WorkingToken> {
  return getStoredTokenOrExchange(token, lookup, (record) => getWorkingToken(record, lookup.rejected));
}

/** Gets the shop's offline token, and then the user's online one. The offline token is needed for background work. */
export async function getOfflineAndOnlineTokens(
  token: SessionToken,
  lookup: TokenLookup = {},
): Promise<{ offline: WorkingToken; online: OnlineToken }> {
  const { rejected } = lookup;
  // If Shopify rejected the user's token, we may have missed a reinstall. Refreshing the offline token finds that out.
  const offline = await getStoredTokenOrExchange(token, lookup, rejected ? forceRefresh : getWorkingToken);
  try {
    return { offline, online: await getOnlineToken(token, offline, rejected) };
  } catch (error) {
    // The app's handler will not run, but the check of the offline token is still due.
    await createTokenCheckIfDue(token, offline, lookup)?.();
    throw error;
  }
}

/** The user's online token, for the install that `offline` belongs to. */
export async function getOnlineToken(
  token: SessionToken,
  offline: WorkingToken,
  rejected?: string,
): Promise<OnlineToken> {
  const { shop, userId, jwt } = token;
  const stored = rejected ? undefined : await readOnlineToken(shop, offline.stored, userId);
  return (
    stored ??
    runTokenExchange(() =>
      requestAndStoreOnlineToken(offline.record, tokenExchangeRequest(jwt, "online"), { userId, rejected }),
    )
  );
}

/**
 * Returns a function that checks `offline` with Shopify, or undefined if no check is due. That function resolves to the
 * token to use. After a reinstall that is a new token. Otherwise it is `offline`, even if Shopify gives no clear answer.
 */
export function createTokenCheckIfDue(
  token: SessionToken,
  offline: WorkingToken,
  { seen, isLaunch = false }: TokenLookup,
): (() => Promise<WorkingToken>) | undefined {
  const request = { isLaunch, signedAt: token.issuedAt };
  const isJustIssued = offline.stored.issuedAt !== seen?.grant?.issuedAt;
  if (isJustIssued || !isCheckDue(offline.stored, request)) return undefined;
  return () =>
    checkTokenForStaffRequest(offline.record, request)
      .then(
        () => offline,
        (error: unknown) => replaceTokenByExchange(token, request, offline.record, error),
      )
      .catch((error: unknown) => {
        if (hasCode(error, "not_installed", "consent_required")) throw error;
        warn("The stored token does not work, and was not replaced.", error, token.shop);
        return offline;
      });
}

async function getStoredTokenOrExchange(
  token: SessionToken,
  { seen: given, isLaunch = false }: TokenLookup,
  fromStored: (seen: ShopRecord) => Promise<WorkingToken>,
): Promise<WorkingToken> {
  const request = { isLaunch, signedAt: token.issuedAt };
  const seen = given ?? (await readRecordAndKeys(token.shop));
  try {
    return await requireTokenWithScopes(await fromStored(seen), request);
  } catch (error) {
    if (needsNewToken(error)) return replaceTokenByExchange(token, request, seen, error);
    if (isLaunch && !hasCode(error, "consent_required")) await recordUnclearCheck(seen, request);
    throw error;
  }
}

/**
 * Gets a new token by token exchange. `error` is what showed that the token in `failed` is missing or does not work.
 */
async function replaceTokenByExchange(
  token: SessionToken,
  request: StaffRequest,
  failed: ShopRecord,
  error: unknown,
): Promise<WorkingToken> {
  const isUsable = ({ grant: storedToken }: ShopRecord): boolean => storedToken !== undefined && !storedToken.dead;
  let record = isUsable(failed) ? await readRecord(token.shop) : failed;
  // Another request may have replaced the token already.
  const isRepaired = (): boolean => isUsable(record) && record.grant?.issuedAt !== failed.grant?.issuedAt;
  if (!isRepaired()) {
    record = await runWithInstallSeen(record, request, { undoOn: "invalid_session_token" }, (seen) =>
      runTokenExchange(() => exchangeSessionTokenIfNeeded(seen, token)),
    );
  }
  if (!isRepaired()) throw error;
  return requireTokenWithScopes(await decryptAccessToken(record, requireUsableToken(record)), request);
}

/**
 * The exchange waits for a short `Retry-After` while it holds the lease. A longer one is waited for here, without the
 * lease.
 */
function runTokenExchange<T>(exchange: () => Promise<T>): Promise<T> {
  return withTimeLimit(LEASE_WAIT_MS, () => retryWhileThrottled(exchange));
}

async function requireTokenWithScopes(offline: WorkingToken, request: StaffRequest): Promise<WorkingToken> {
  const record = await requireApprovedScopes(offline.record, request);
  return record === offline.record ? offline : decryptAccessToken(record, requireUsableToken(record));
}
