// The stack can require a scope that the stored token lacks for three reasons: the merchant has yet to approve it, has
// approved it and the webhook is late, or cannot approve it, since the app's released version does not declare it.
import { warn } from "../aws/telemetry";
import { withTimeLimit } from "../base/deadline";
import { SECOND } from "../base/time";
import { setting } from "../config/settings";
import { missingScopes } from "../shopify/scopes";
import { needsNewToken } from "./install-check";
import type { ShopRecord } from "./record-format";
import { withScopesUnlessStale, withTokenFields } from "./record-state";
import { updateRecord } from "./shop-record";
import { adminForRecord } from "./stored-admin";
import { requireUsableToken } from "./working-token";

const QUERY = "{ currentAppInstallation { accessScopes { handle } } app { requestedAccessScopes { handle } } }";
const QUERY_MS = 4 * SECOND;
const CACHE_MS = 10 * SECOND;
const MAX_CACHED = 1000;

export interface ScopeCheck {
  /** With the scopes that are granted by now. */
  readonly record: ShopRecord;
  /** The required scopes that the merchant can approve, and has not. */
  readonly toApprove: string[];
  /** The required scopes that the app's released version does not declare. */
  readonly undeclared: string[];
  /** Shopify was asked, and did not say. */
  readonly unanswered?: boolean;
}

/** Shopify's last answer, as of `at`. If Shopify did not answer, both lists are absent. */
interface Answer {
  readonly at: number;
  readonly granted?: string[];
  readonly requested?: string[];
}

const cache = new Map<string, { readonly until: number; readonly answer: Promise<Answer> }>();

/**
 * Asks the Admin API only if the stored scopes lack a required one, and caches its answer for ten seconds. A page load
 * passes `skipCache`, since the merchant may have just approved the scopes.
 */
export async function checkAndStoreScopes(seen: ShopRecord, skipCache: boolean): Promise<ScopeCheck> {
  const { id, scopes, scopesAt, undeclaredScopes = [] } = requireUsableToken(seen);
  if (missingScopes(setting("scopes"), scopes).length === 0) return { record: seen, toApprove: [], undeclared: [] };

  const askedAt = Date.now();
  const { at, granted, requested } = await cachedOrQueriedScopes(id, skipCache, seen);
  // A webhook may have brought newer scopes than the cached answer has.
  const missing = missingScopes(setting("scopes"), granted && at >= scopesAt ? granted : scopes);
  const undeclared = granted
    ? findUndeclared(missing, requested)
    : missing.filter((scope) => undeclaredScopes.includes(scope));
  const toApprove = missing.filter((scope) => !undeclared.includes(scope));
  // The merchant is about to change the answer.
  if (skipCache && toApprove.length > 0) cache.delete(id);

  const stored = await updateRecord(seen, (record) => {
    if (!granted || record.grant?.id !== id) return undefined;
    const scoped =
      missingScopes(granted, record.grant.scopes).length > 0 ? withScopesUnlessStale(record, granted, at) : undefined;
    // Only a fresh answer is stored, so that processes with different cached ones do not keep overwriting each other.
    const isNews = at >= askedAt && String(undeclared) !== String(record.grant.undeclaredScopes ?? []);
    return isNews ? withTokenFields(scoped ?? record, { undeclaredScopes: undeclared }) : scoped;
  });
  // Another request may have stored them first.
  const record = stored ?? (granted && withScopesUnlessStale(seen, granted, at)) ?? seen;
  return { record, toApprove, undeclared, unanswered: !granted };
}

function cachedOrQueriedScopes(tokenId: string, skipCache: boolean, record: ShopRecord): Promise<Answer> {
  const last = cache.get(tokenId);
  if (last && !skipCache && last.until > Date.now()) return last.answer;
  if (cache.size >= MAX_CACHED) cache.clear();
  const answer = queryScopesAndWarn(record).catch((error: unknown) => {
    if (needsNewToken(error)) {
      cache.delete(tokenId);
      throw error;
    }
    warn("Shopify did not say which scopes are granted.", error, record.shop);
    return { at: Date.now() };
  });
  cache.set(tokenId, { until: Date.now() + CACHE_MS, answer });
  return answer;
}

async function queryScopesAndWarn(record: ShopRecord): Promise<Answer> {
  const at = Date.now();
  const { data } = await withTimeLimit(QUERY_MS, () => adminForRecord(record).graphql(QUERY));
  const [granted = [], requested] = [data.currentAppInstallation.accessScopes, data.app?.requestedAccessScopes].map(
    (list?: { handle: string }[]) => list?.map(({ handle }) => handle),
  );
  const undeclared = findUndeclared(missingScopes(setting("scopes"), granted), requested);
  if (undeclared.length > 0) {
    const message = `The stack requires ${undeclared.join(", ")}, which the app's released version does not request. Pages are served without those scopes. Run "shopify app deploy".`;
    warn(message, undefined, record.shop);
  }
  return { at, granted, requested };
}

/** Under the legacy install flow the consent's URL names the scopes, so any can be approved. */
function findUndeclared(missing: string[], requested: string[] | undefined): string[] {
  return requested && !setting("legacyInstallFlow") ? missingScopes(missing, requested) : [];
}
