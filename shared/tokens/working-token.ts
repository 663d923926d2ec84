import { warn } from "../aws/telemetry";
import { sleepBeforeRetry, withTimeLimit } from "../base/deadline";
import { ShopifyAuthError } from "../base/errors";
import type { AccessToken } from "../shopify/admin-transport";
import type { Shop } from "../shopify/shop";
import { LEASE_WAIT_MS } from "./lease";
import type { ShopRecord, StoredToken } from "./record-format";
import { isRevoked } from "./record-state";
import { type RefreshResult, refreshUnderLease } from "./refresh";
import { decideRefresh, type Need, tokenCondition } from "./refresh-decision";
import { confirmAndStoreRejection } from "./rejected-token";
import { awaitRefresh, refreshKey, refreshUnderWay, startRefresh } from "./shared-refresh";
import { busyError, decryptTokens, readRecord } from "./shop-record";

export interface WorkingToken extends AccessToken {
  readonly record: ShopRecord;
  readonly stored: StoredToken;
}

/**
 * The offline token in a record that was just read. It is refreshed first if it is about to expire, or is the
 * `rejected` one.
 */
export function getWorkingToken(seen: ShopRecord, rejected?: string): Promise<WorkingToken> {
  return getOrRefreshToken(seen, { kind: "working", rejected });
}

/** The same, for a caller that cannot try again after a back-off: a merchant, a webhook or an operator. */
export function getWorkingTokenDespiteBackOff(seen: ShopRecord, rejected?: string): Promise<WorkingToken> {
  return getOrRefreshToken(seen, { kind: "working-now", rejected });
}

/** Refreshes even a new token, if it has a refresh token. `secret` is a client secret that is not stored yet. */
export function forceRefresh(seen: ShopRecord, secret?: string): Promise<WorkingToken> {
  return getOrRefreshToken(seen, { kind: "refreshed" }, secret);
}

export function getOrRefreshToken(seen: ShopRecord, need: Need, secret?: string): Promise<WorkingToken> {
  return withTimeLimit(LEASE_WAIT_MS, async () => {
    const { shop } = seen;
    const first = requireUsableToken(seen);
    for (let record = seen, round = 0; ; record = await readRecord(shop)) {
      const token = requireUsableToken(record);
      const pair = await decryptTokens(record, token);
      const key = refreshKey(record, token, secret);
      const shared = refreshUnderWay(key);
      // The record may have been read before that refresh took the lease.
      const situation = {
        need,
        first,
        token,
        pair,
        lease: shared ?? record.lease,
        now: Date.now(),
      };
      const decision = decideRefresh(situation);
      const current = { accessToken: pair.accessToken, expiresAt: token.expiresAt, record, stored: token };

      if (decision === "serve") return current;
      if (decision === "fail") throw lastRefreshFailure(record);
      let result: RefreshResult | undefined;
      try {
        const refresh =
          decision === "refresh" ? startRefresh(key, () => refreshUnderLease(record, token, pair, secret)) : shared;
        if (refresh) result = await awaitRefresh(refresh, record);
        if (decision === "confirm") result = await confirmAndStoreRejection(record, pair.accessToken);
      } catch (error) {
        if (tokenCondition({ ...situation, now: Date.now() }) === "unusable") throw error;
        warn("The refresh failed, so the stored token is used until it expires.", error, shop);
        return current;
      }
      if (result?.record.grant?.dead) throw new TokenJustRejected(result);
      if (result?.record.grant) return decryptAccessToken(result.record, result.record.grant);
      if (!(await sleepBeforeRetry(round++))) throw busyError(shop);
    }
  });
}

/** Thrown only to the caller that marked the token as revoked. That caller can publish the event in `record`. */
export class TokenJustRejected extends ShopifyAuthError {
  readonly #record: ShopRecord;

  constructor({ record, refusal }: RefreshResult) {
    const message = [reauthorizationMessage(record), refusal?.message].filter(Boolean).join(" ");
    super("reauthorization_required", message, { ...refusal?.details, shop: record.shop });
    this.#record = record;
  }

  get record(): ShopRecord {
    return this.#record;
  }
}

/**
 * The shop's own access token or, once that is revoked, its application-only token. If it has no such token yet, this
 * gives the revoked one as expired, so that a client asks for another before its first call.
 */
export async function decryptAccessToken(record: ShopRecord, token: StoredToken): Promise<WorkingToken> {
  const inUse = token.dead ? (token.appKey?.token ?? { sealed: token.sealed, expiresAt: 0 }) : token;
  const { accessToken } = await decryptTokens(record, inUse);
  return { accessToken, expiresAt: inUse.expiresAt, record, stored: token };
}

export function requireUsableToken(record: ShopRecord): StoredToken {
  const { shop, grant: token } = record;
  if (!token) throw notInstalledError(shop);
  if (token.dead) throw new ShopifyAuthError("reauthorization_required", reauthorizationMessage(record), { shop });
  return token;
}

/** Why the last refresh failed, if none has worked since. */
export function lastRefreshFailure({ shop, grant: token }: ShopRecord): ShopifyAuthError | undefined {
  const failure = token?.renewal?.failure;
  if (!failure) return undefined;
  const { code, message, status, requestId } = failure;
  return new ShopifyAuthError(code, message, { shop, status, requestId });
}

export function notInstalledError(shop: Shop): ShopifyAuthError {
  return new ShopifyAuthError("not_installed", `The app is not installed on ${shop}.`, { shop });
}

export function reauthorizationMessage({ shop, grant: token }: ShopRecord): string {
  if (token && !isRevoked(token)) {
    return `Shopify no longer accepts the non-expiring token for ${shop}. Run "shopify-auth migrate ${shop}", or have the merchant open the app again.`;
  }
  return `Shopify no longer accepts the stored token for ${shop}. The merchant has to open the app again.`;
}
