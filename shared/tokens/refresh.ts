import { countMetric, log } from "../aws/telemetry";
import { monotonicNow, sleepBeforeRetry } from "../base/deadline";
import { errorKind, hasCode, ShopifyAuthError } from "../base/errors";
import { backOffMs, HOUR, MINUTE } from "../base/time";
import type { Shop } from "../shopify/shop";
import {
  type GrantRequest,
  type IssuedToken,
  migrationRequest,
  refreshGrantRequest,
  TOKEN_TIMEOUT_MS,
} from "../shopify/token-endpoint";
import { tryTakeLease } from "./lease";
import type { ShopRecord, StoredToken, TokenPair } from "./record-format";
import { pendingInstallEvents, withScopesUnlessStale, withTokenFields, withTokenRejected } from "./record-state";
import { encryptIssuedTokens, loadTokenClient, type TokenClient } from "./token-client";

interface Refreshed {
  readonly issued: IssuedToken;
  /** The refresh token that Shopify accepted. */
  readonly used?: string;
  /** A request got no answer, so it may yet reach Shopify and replace this pair. */
  readonly doubtful: boolean;
}

/**
 * The record as it was stored. If Shopify refused the token, `refusal` says why, and the token is marked as revoked.
 */
export interface RefreshResult {
  readonly record: ShopRecord;
  readonly refusal?: ShopifyAuthError;
}

/**
 * Makes one attempt to refresh or migrate a token, under the lease. Gives undefined if another request changed the
 * record or took the lease. If the attempt fails, it throws and keeps the stored tokens.
 */
export async function refreshUnderLease(
  seen: ShopRecord,
  token: StoredToken,
  pair: TokenPair,
  secret?: string,
): Promise<RefreshResult | undefined> {
  const client = await loadTokenClient(secret);
  const attempts = (token.renewal?.attempts ?? 0) + 1;
  const start = monotonicNow();
  const logOutcome = (outcome: string, reason?: string): void =>
    log("refresh", { shop: seen.shop, outcome, reason, ms: Math.round(monotonicNow() - start) });
  /** Whether the caller's own deadline ended the request early. That is not Shopify's failure. */
  const wasCutShort = (error: unknown): boolean =>
    hasCode(error, "shopify_unavailable") &&
    errorKind(error.cause) === "TimeoutError" &&
    monotonicNow() - start < TOKEN_TIMEOUT_MS;
  try {
    // The same write makes the shop due, so that the sweep repeats the refresh if we crash.
    const lease = await tryTakeLease(seen, (record) =>
      withTokenFields(record, { renewal: { at: Date.now(), attempts } }),
    );
    if (!lease) return undefined;
    const answer = await lease.runAndReleaseOnError(
      () => requestRefresh(client, seen.shop, token, pair),
      (record, error) => {
        if (wasCutShort(error)) return withUnansweredRefresh(record, attempts);
        return error instanceof ShopifyAuthError ? withFailedRefresh(record, error, attempts) : record;
      },
    );
    const refused = answer instanceof ShopifyAuthError;
    const record = await lease.commitAndRelease((now) =>
      refused ? withTokenRejected(now, "revoked") : withRefreshedToken(now, client, answer, attempts),
    );
    if (!record) return undefined;
    if (refused) {
      logOutcome("reauthorization_required", answer.message);
      return { record, refusal: answer };
    }
    countMetric("Refreshed");
    logOutcome("refreshed");
    return { record };
  } catch (error) {
    if (!hasCode(error, "shop_unavailable") && !wasCutShort(error)) countMetric("RefreshFailed");
    if (error instanceof ShopifyAuthError) logOutcome(error.code, error.message);
    else logOutcome("internal_error");
    throw error;
  }
}

/** Returns Shopify's refusal only if the token is certainly revoked. Any other failure is thrown. */
async function requestRefresh(
  client: TokenClient,
  shop: Shop,
  token: StoredToken,
  pair: TokenPair,
): Promise<Refreshed | ShopifyAuthError> {
  let doubtful = false;
  async function requestWithRetry(request: GrantRequest): Promise<IssuedToken> {
    try {
      return await client.request(shop, request);
    } catch (error) {
      // Repeating is safe: the old token works until its replacement is first used.
      const lost = hasCode(error, "shopify_unavailable") && error.details.status !== 429;
      if (!lost || !(await sleepBeforeRetry(0))) throw error;
      doubtful = true;
      return client.request(shop, request);
    }
  }

  if (token.migrating) {
    try {
      return { issued: await client.request(shop, migrationRequest(pair.accessToken)), doubtful: false };
    } catch (error) {
      if (hasCode(error, "not_installed")) return error;
      throw error;
    }
  }

  let refusal = new ShopifyAuthError("reauthorization_required", "It has expired, and has no refresh token.");
  for (const used of [pair.refreshToken, pair.previousRefreshToken]) {
    if (!used) continue;
    try {
      const issued = await requestWithRetry(refreshGrantRequest(used));
      // With no new refresh token in the response, the one we sent stays in force (RFC 6749 §6).
      if (issued.refreshToken) return { issued, used, doubtful };
      const expiresAt = issued.expiresAt ?? issued.issuedAt + HOUR;
      return {
        issued: { ...issued, expiresAt, refreshToken: used, refreshExpiresAt: token.refreshExpiresAt },
        doubtful,
      };
    } catch (error) {
      if (!hasCode(error, "reauthorization_required")) throw error;
      refusal = error;
    }
  }
  return refusal;
}

function withRefreshedToken(
  record: ShopRecord,
  client: TokenClient,
  { issued, used, doubtful }: Refreshed,
  attempts: number,
): ShopRecord {
  // A scopes_update webhook may have brought newer scopes while the request was out.
  const scoped = issued.scopes && withScopesUnlessStale(record, issued.scopes, issued.issuedAt);
  // A migration can repair a token that was rejected for not expiring, so the shop needs no reauthorization any more.
  const repaired = { ...(scoped ?? record), events: pendingInstallEvents(record) };
  return withTokenFields(repaired, {
    ...encryptIssuedTokens(client.ring, record, issued, used),
    issuedUnder: client.fingerprint,
    migrating: undefined,
    deadReason: undefined,
    appKey: undefined,
    // If a late request replaces this pair, the previous refresh token works for only 30 days. An idle shop's next
    // refresh would come after 60, so the sweep refreshes again soon.
    renewal: doubtful || attempts > 1 ? { at: Date.now() + HOUR, attempts: 0 } : undefined,
  });
}

/**
 * The request may still reach Shopify, so the shop stays due. This starts no back-off, and does not lengthen the next.
 */
function withUnansweredRefresh(record: ShopRecord, attempts: number): ShopRecord {
  return withTokenFields(record, { renewal: { at: Date.now(), attempts: Math.max(attempts - 1, 1) } });
}

function withFailedRefresh(record: ShopRecord, error: ShopifyAuthError, attempts: number): ShopRecord {
  const { code } = error;
  // After a refused migration the old token is used again, unless an earlier attempt with no answer may have revoked
  // it.
  const { migrating } = record.grant ?? {};
  if (migrating && (code === "invalid_session_token" || (attempts === 1 && code !== "shopify_unavailable"))) {
    return withTokenFields(record, { migrating: undefined, renewal: undefined, dead: migrating.wasDead || undefined });
  }
  return withBackOff(record, error, attempts);
}

/** Stores a failure, with when callers and the sweep may try again. */
export function withBackOff(
  record: ShopRecord,
  { code, message, details }: ShopifyAuthError,
  attempts: number,
): ShopRecord {
  // A shop can stay frozen for months, so the sweep tries ever less often. It retries any other failure on its next
  // run.
  const at = Date.now() + (code === "shop_unavailable" ? backOffMs(attempts, 6 * HOUR) : 0);
  const { status, requestId } = details;
  const failure = { code, message, status, requestId, retryAt: Date.now() + backOffMs(attempts, MINUTE) };
  return withTokenFields(record, { renewal: { at, attempts, failure } });
}
