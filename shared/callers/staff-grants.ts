// The tokens that a verified session token leads to. It is exchanged only when no stored token works.
import { warn } from "../aws/telemetry";
import { within } from "../base/deadline";
import { hasCode } from "../base/errors";
import type { SessionToken } from "../shopify/session-token";
import { exchangeGrant } from "../shopify/token-endpoint";
import {
  checkInstall,
  isCheckDue,
  needsNewToken,
  recordInstallSeenThen,
  recordUnclearCheck,
  type StaffRequest,
} from "../tokens/install-check";
import { LEASE_WAIT_MS } from "../tokens/lease";
import { exchangeSessionToken } from "../tokens/new-token";
import { type OnlineToken, readOnlineToken, requestAndStoreOnlineToken } from "../tokens/online-token";
import { readRecord, readRecordAndKeys, type ShopRecord } from "../tokens/shop-record";
import { retryWhileThrottled } from "../tokens/throttling";
import {
  decryptAccessToken,
  forceRefresh,
  getWorkingToken,
  requireUsableToken,
  type WorkingToken,
} from "../tokens/working-token";
import { withRequiredScopes } from "./session";

export interface Seeking {
  /** An access token that Shopify has just refused. */
  readonly rejected?: string;
  /** The shop's record, if the caller has just read it. */
  readonly seen?: ShopRecord;
  /** The request is a page load. */
  readonly isLaunch?: boolean;
}

/** The shop's working offline token. Throws `consent_required` if the merchant has to approve a required scope. */
export function shopGrantFor(token: SessionToken, seeking: Seeking = {}): Promise<WorkingToken> {
  return storedOrExchanged(token, seeking, (record) => getWorkingToken(record, seeking.rejected));
}

/** The user's online token, and the shop's offline one, which comes first since background work needs it. */
export async function userGrantFor(
  token: SessionToken,
  seeking: Seeking = {},
): Promise<{ offline: WorkingToken; online: OnlineToken }> {
  const { rejected } = seeking;
  // A user's token that Shopify has rejected may mean a reinstall that we never heard of. Only a refresh can tell.
  const offline = await storedOrExchanged(token, seeking, rejected ? forceRefresh : getWorkingToken);
  try {
    return { offline, online: await onlineTokenFor(token, offline, rejected) };
  } catch (error) {
    // No handler will run, and the check is due all the same.
    await dueCheck(token, offline, seeking)?.();
    throw error;
  }
}

/** The user's online token, for the install that `offline` belongs to. */
export async function onlineTokenFor(
  token: SessionToken,
  offline: WorkingToken,
  rejected?: string,
): Promise<OnlineToken> {
  const { shop, userId, jwt } = token;
  const stored = rejected ? undefined : await readOnlineToken(shop, offline.stored, userId);
  return (
    stored ??
    exchanging(() => requestAndStoreOnlineToken(offline.record, exchangeGrant(jwt, "online"), { userId, rejected }))
  );
}

/**
 * The check of `live` that this request owes, if any. It gives the token to go on with: a new one after a reinstall,
 * and otherwise `live`, also when Shopify gives no clear answer.
 */
export function dueCheck(
  token: SessionToken,
  live: WorkingToken,
  { seen, isLaunch = false }: Seeking,
): (() => Promise<WorkingToken>) | undefined {
  const request = { isLaunch, signedAt: token.issuedAt };
  const isJustIssued = live.stored.issuedAt !== seen?.grant?.issuedAt;
  if (isJustIssued || !isCheckDue(live.stored, request)) return undefined;
  return () =>
    checkInstall(live.record, request)
      .then(
        () => live,
        (error: unknown) => replaceToken(token, request, live.record, error),
      )
      .catch((error: unknown) => {
        if (hasCode(error, "not_installed", "consent_required")) throw error;
        warn("The stored token does not work, and was not replaced.", error, token.shop);
        return live;
      });
}

async function storedOrExchanged(
  token: SessionToken,
  { seen: given, isLaunch = false }: Seeking,
  fromStored: (seen: ShopRecord) => Promise<WorkingToken>,
): Promise<WorkingToken> {
  const request = { isLaunch, signedAt: token.issuedAt };
  const seen = given ?? (await readRecordAndKeys(token.shop));
  try {
    return await withScopes(await fromStored(seen), request);
  } catch (error) {
    if (needsNewToken(error)) return replaceToken(token, request, seen, error);
    if (isLaunch && !hasCode(error, "consent_required")) await recordUnclearCheck(seen, request);
    throw error;
  }
}

/** Exchanges the session token, since `error` says that the token in `failed` is missing or does not work. */
async function replaceToken(
  token: SessionToken,
  request: StaffRequest,
  failed: ShopRecord,
  error: unknown,
): Promise<WorkingToken> {
  const isUsable = ({ grant }: ShopRecord): boolean => grant !== undefined && !grant.dead;
  let record = isUsable(failed) ? await readRecord(token.shop) : failed;
  // Another request may have repaired it already.
  const isRepaired = (): boolean => isUsable(record) && record.grant?.issuedAt !== failed.grant?.issuedAt;
  if (!isRepaired()) {
    record = await recordInstallSeenThen(record, request, "invalid_session_token", (seen) =>
      exchanging(() => exchangeSessionToken(seen, token)),
    );
  }
  if (!isRepaired()) throw error;
  return withScopes(await decryptAccessToken(record, requireUsableToken(record)), request);
}

/** A short `Retry-After` is waited out under the lease. One that would outlast the lease is waited out here. */
function exchanging<T>(exchange: () => Promise<T>): Promise<T> {
  return within(LEASE_WAIT_MS, () => retryWhileThrottled(exchange));
}

async function withScopes(live: WorkingToken, request: StaffRequest): Promise<WorkingToken> {
  const record = await withRequiredScopes(live.record, request);
  return record === live.record ? live : decryptAccessToken(record, requireUsableToken(record));
}
