import { randomHex } from "../base/crypto";
import { withTimeLimit } from "../base/deadline";
import { hasCode, ShopifyAuthError } from "../base/errors";
import { backOffMs, MINUTE, SECOND } from "../base/time";
import { setting } from "../config/settings";
import type { SessionToken } from "../shopify/session-token";
import type { Shop } from "../shopify/shop";
import { codeGrantRequest, type GrantRequest, tokenExchangeRequest } from "../shopify/token-endpoint";
import { isUnknownRefusal } from "../shopify/token-errors";
import { runWithInstallSeen, withNotInstalled } from "./install-check";
import { isLeased, type Lease, takeLease, takeLeaseIf, tryTakeLease } from "./lease";
import { finishPendingWork } from "./pending-work";
import type { ShopRecord, StoredToken } from "./record-format";
import {
  hasPendingDeletion,
  newPendingEvent,
  pendingInstallEvents,
  withTokenFields,
  withTokenRejected,
} from "./record-state";
import { blankRecord, busyError, readRecord } from "./shop-record";
import { askIfStoredTokenWorks } from "./stored-admin";
import { retryWhileThrottled } from "./throttling";
import { encryptIssuedTokens, loadTokenClient, type TokenClient } from "./token-client";
import { forceRefresh } from "./working-token";

export type InstalledRecord = ShopRecord & { readonly grant: StoredToken };

/** Exchanges an authorization code for an offline token, and stores that. */
export async function exchangeAuthorizationCode(shop: Shop, code: string): Promise<InstalledRecord> {
  const client = await loadTokenClient();
  // A first install has no item, so taking the lease without reading first saves it a round trip.
  const firstInstallLease = await tryTakeLease(blankRecord(shop));
  const request = codeGrantRequest(code, "offline");
  if (firstInstallLease) return requestAndStoreToken(firstInstallLease, client, request, true);
  // Shopify has just issued a code, so the app is installed, whatever becomes of this request.
  const callback = { isLaunch: true, signedAt: Date.now() };
  return runWithInstallSeen(await readRecord(shop), callback, { undoOn: "grant_refused" }, async (seen) => {
    const sameInstall = await checkOldTokenForSameInstall(seen);
    return requestAndStoreToken(await takeLease(await readRecord(shop), withRefreshDue), client, request, sameInstall);
  });
}

/**
 * Exchanges a session token for an offline token when the stored one is missing, revoked or cannot be refreshed. In the
 * last case it tries once per back-off period and keeps the install id. If another request got there first, it returns
 * the current record.
 */
export async function exchangeSessionTokenIfNeeded(seen: ShopRecord, { jwt }: SessionToken): Promise<ShopRecord> {
  const client = await loadTokenClient();
  function isNeeded(record: ShopRecord): boolean {
    const { grant: token } = record;
    if (!token) return true;
    // The lease's holder may be making that try now, so we wait for its result.
    const mayTry = token.dead === true || (token.exchangeRetryAt ?? 0) <= Date.now() || isLeased(record);
    return token.id === seen.grant?.id && mayTry;
  }
  const lease = await takeLeaseIf(seen, isNeeded, withRefreshDue);
  return lease
    ? requestAndStoreToken(lease, client, tokenExchangeRequest(jwt, "offline"), true)
    : readRecord(seen.shop);
}

/**
 * Checks the old token before the code replaces it, and marks it in the record if it is revoked. Gives false only if an
 * uninstall or a redact is pending, or Shopify gives no clear answer: a repeated app/installed does less harm than a
 * lost one. A missing or revoked token gives true: `requestAndStoreToken` starts a new install for it anyway.
 */
async function checkOldTokenForSameInstall(record: ShopRecord): Promise<boolean> {
  const { shop, grant: token } = record;
  if (!token || token.dead) return true;
  if (hasPendingDeletion(token)) return false;
  try {
    await withTimeLimit(4 * SECOND, () => askIfStoredTokenWorks(record)).catch(async (error: unknown) => {
      // The IP allowlist's 403 is the same for a revoked token. The token endpoint has no such list.
      const unclear = hasCode(error, "shopify_unavailable", "busy", "forbidden", "missing_scope", "throttled");
      if (!unclear || !token.refreshExpiresAt) throw error;
      await withTimeLimit(15 * SECOND, async () => forceRefresh(await readRecord(shop)));
    });
    return true;
  } catch (error) {
    if (hasCode(error, "unreadable_item", "aws_unavailable")) throw error;
    // A standalone app signs in with a code only to replace a token that cannot be refreshed, which is no new install.
    return hasCode(error, "shop_unavailable") || (isUnknownRefusal(error) && !setting("embedded"));
  }
}

/**
 * Marks a refresh as due, so that the sweep tests the old refresh token. That stops working once Shopify issues a new
 * token, even if the reply is lost.
 */
function withRefreshDue(record: ShopRecord): ShopRecord {
  const { grant: token } = record;
  if (!token?.refreshExpiresAt || token.renewal) return record;
  return withTokenFields(record, { renewal: { at: Date.now(), attempts: 0 } });
}

async function requestAndStoreToken(
  lease: Lease,
  client: TokenClient,
  request: GrantRequest,
  sameInstall: boolean,
): Promise<InstalledRecord> {
  const { shop, grant: old } = lease.record;
  const issued = await lease.runAndReleaseOnError(async () => {
    const { scopes, ...rest } = await retryWhileThrottled(() => client.request(shop, request));
    if (rest.user || !scopes) throw notOfflineError(shop);
    return { ...rest, scopes };
  }, withFailedRequest);

  const continuedToken = old && !old.dead && !hasPendingDeletion(old) && sameInstall ? old : undefined;
  const token: StoredToken = {
    id: randomHex(),
    installId: continuedToken?.installId ?? randomHex(),
    installedAt: continuedToken?.installedAt ?? issued.issuedAt,
    ...encryptIssuedTokens(client.ring, lease.record, issued),
    scopes: issued.scopes,
    scopesAt: issued.issuedAt,
    issuedUnder: client.fingerprint,
    // An exchange that only takes the place of a refresh is no new approval, so the hook does not run again.
    afterAuth:
      continuedToken && !request.code ? (continuedToken.imported ? "done" : continuedToken.afterAuth) : undefined,
  };
  const installEvents = continuedToken ? [] : [newPendingEvent("app/installed")];
  const committed = await lease.commitAndRelease((record) => ({
    ...record,
    grant: token,
    events: [...pendingInstallEvents(record), ...installEvents],
  }));
  // A write whose reply was lost looks like a lost lease, so check what is stored.
  const stored = committed ?? (await readRecord(shop));
  if (stored.grant?.id !== token.id) throw busyError(shop);
  await finishPendingWork(stored);
  return stored as InstalledRecord;
}

/**
 * Keeps the stored access and refresh tokens. If the app is not installed, it marks them as revoked. Otherwise, if a
 * refresh had failed before, it delays the next exchange.
 */
function withFailedRequest(record: ShopRecord, error: unknown): ShopRecord {
  if (hasCode(error, "not_installed")) return withNotInstalled(withTokenRejected(record, "revoked"));
  const { attempts = 0, failure } = record.grant?.renewal ?? {};
  return failure ? withTokenFields(record, { exchangeRetryAt: Date.now() + backOffMs(attempts, MINUTE) }) : record;
}

function notOfflineError(shop: Shop): ShopifyAuthError {
  return new ShopifyAuthError("grant_refused", "Shopify's answer is not an offline token with its scopes.", {
    shop,
  });
}
