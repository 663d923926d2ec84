// The rule for when a shop's offline token is used, refreshed or waited for. It does no I/O: working-token.ts and
// app-key-fallback.ts act on its decision.
import { MINUTE, SECOND } from "../base/time";
import { REFRESH_BEFORE_MS } from "../shopify/admin-transport";
import type { StoredToken, TokenPair } from "./record-format";

/** With less time left than this, a token could expire on its way to Shopify. */
const LAST_USE_MS = 5 * SECOND;
/** After Shopify has refused the app key for a shop, background work does not ask again for this long. */
const AFTER_REFUSAL_MS = 15 * MINUTE;

export interface Need {
  /**
   * - `working`: a token that works. During a back-off, no refresh is tried.
   * - `working-now`: the same, but with one try even during a back-off.
   * - `refreshed`: a new token if there is a refresh token, with one try even during a back-off.
   */
  readonly kind: "working" | "working-now" | "refreshed";
  /** A token that Shopify has just refused. */
  readonly rejected?: string;
}

export interface Situation {
  readonly need: Need;
  /** The stored token when the caller first read it. `token` is the one that is stored now. */
  readonly first: StoredToken;
  readonly token: StoredToken;
  readonly pair: TokenPair;
  readonly lease: { readonly until: number } | undefined;
  readonly now: number;
}

/**
 * `serve` uses the stored token. `confirm` sends a rejected token that cannot be refreshed to the Admin API once more.
 */
export type Decision = "serve" | "refresh" | "confirm" | "wait" | "fail";

/** An `expiring` token still works, and is due for a refresh. An `unusable` one must not be given to a caller. */
type Condition = "good" | "expiring" | "unusable";
type Availability = "free" | "leased" | "backing-off";

const RULE: Record<Condition, Record<Availability, Decision>> = {
  good: { free: "serve", leased: "serve", "backing-off": "serve" },
  expiring: { free: "refresh", leased: "serve", "backing-off": "serve" },
  unusable: { free: "refresh", leased: "wait", "backing-off": "fail" },
};

export function decideRefresh(situation: Situation): Decision {
  const decision = RULE[tokenCondition(situation)][refreshAvailability(situation)];
  const { token, pair, now } = situation;
  const onlyRejected = !pair.refreshToken && !token.migrating && msToExpiry(token, now) > LAST_USE_MS;
  return decision === "refresh" && onlyRejected ? "confirm" : decision;
}

function msToExpiry({ expiresAt = Number.POSITIVE_INFINITY }: StoredToken, now: number): number {
  return expiresAt - now;
}

export function tokenCondition({ need, first, token, pair, now }: Situation): Condition {
  // A token that was issued while we waited is used, however short its life.
  if (token.issuedAt !== first.issuedAt || token.id !== first.id) return "good";
  if (token.migrating) return "unusable";
  return conditionForNeed(need, pair.accessToken, msToExpiry(token, now), pair.refreshToken !== undefined);
}

function conditionForNeed(need: Need, accessToken: string | undefined, msLeft: number, canReplace: boolean): Condition {
  if (msLeft <= LAST_USE_MS || accessToken === need.rejected) return "unusable";
  if (need.kind === "refreshed" && canReplace) return "unusable";
  return canReplace && msLeft <= REFRESH_BEFORE_MS ? "expiring" : "good";
}

/** For a shop whose own token no longer works. `accessToken` is the stored application-only token, if there is one. */
export type AppKeySituation = Omit<Situation, "pair"> & { readonly accessToken: string | undefined };

/** The same rule for an application-only token, where `refresh` asks with the app key. */
export function decideWithAppKey(situation: AppKeySituation): Decision | "refused" {
  const { need, first, token, now } = situation;
  const refusedAt = token.appKey?.refusedAt;
  if (refusedAt !== undefined) {
    const wasRefusedMeanwhile = refusedAt !== first.appKey?.refusedAt;
    if (wasRefusedMeanwhile || (need.kind === "working" && now < refusedAt + AFTER_REFUSAL_MS)) return "refused";
  }
  return RULE[appOnlyTokenCondition(situation)][refreshAvailability(situation)];
}

export function appOnlyTokenCondition({ need, first, token, accessToken, now }: AppKeySituation): Condition {
  const appOnly = token.appKey?.token;
  if (!appOnly) return "unusable";
  if (appOnly.issuedAt !== first.appKey?.token?.issuedAt) return "good";
  return conditionForNeed(need, accessToken, appOnly.expiresAt - now, true);
}

function refreshAvailability({ need, first, token, lease, now }: Omit<Situation, "pair">): Availability {
  const retryAt = token.renewal?.failure?.retryAt ?? 0;
  // Only the back-off that the caller first met is skipped. A failure since then counts as its one try.
  const skipsBackOff = need.kind !== "working" && retryAt === first.renewal?.failure?.retryAt;
  if (retryAt > now && !skipsBackOff) return "backing-off";
  return lease && lease.until > now ? "leased" : "free";
}
