import { sleep, sleepBeforeRetry, timeLeftMs } from "../base/deadline";
import { hasCode, ShopifyAuthError } from "../base/errors";
import { MINUTE, SECOND } from "../base/time";
import { type AdminResponse, throwOnErrorStatus } from "./admin-errors";
import { type AdminRequest, adminHeaders } from "./admin-request";
import { callShopify } from "./call";
import type { Shop } from "./shop";
import { requireAdminApiUrl } from "./urls";

export interface AccessToken {
  readonly accessToken: string;
  readonly expiresAt?: number;
}

/** Returns a working token. `rejected` is one that Shopify has just rejected. */
export type TokenSource = (rejected?: string) => Promise<AccessToken>;

const LIMITS = { timeoutMs: Number.POSITIVE_INFINITY, maxBytes: 32 * 1024 * 1024 };
const REPEATS_AFTER_FAILURE = 2;
export const REFRESH_BEFORE_MS = 5 * MINUTE;

export function isNearExpiry({ expiresAt }: { expiresAt?: number }): boolean {
  return expiresAt !== undefined && expiresAt - Date.now() <= REFRESH_BEFORE_MS;
}

/** Caches a token until it is about to expire or is rejected. Concurrent callers share one call to `source`. */
export function createCachedTokenSource(source: TokenSource, first?: AccessToken): TokenSource {
  let cached = first;
  let fetchedAt = Date.now();
  let fetching: Promise<AccessToken> | undefined;
  return async (rejected) => {
    // A call that is already in progress may return the very token that was rejected, so wait for it first.
    if (rejected && fetching) await fetching;
    // If `source` has only just returned a token that is about to expire, it has no better one.
    const fresh = cached && (!isNearExpiry(cached) || Date.now() - fetchedAt < SECOND);
    if (cached && fresh && cached.accessToken !== rejected) return cached;
    fetching ??= source(rejected).finally(() => {
      fetching = undefined;
    });
    cached = await fetching;
    fetchedAt = Date.now();
    return cached;
  };
}

/**
 * Sends an Admin API request, with retries. A rejected token and throttling are always retried, since Shopify ran
 * nothing. Other failures are retried only for a `readOnly` request. `read` parses the response, or throws its error.
 */
export async function callAdminApi<T>(
  shop: Shop,
  getToken: TokenSource,
  request: AdminRequest,
  read: (answer: AdminResponse) => T,
): Promise<T> {
  const url = requireAdminApiUrl(shop, request.url);
  let token = await getToken();
  let replacedToken = false;
  let failures = 0;
  for (;;) {
    const { accessToken } = token;
    try {
      const answer = await callShopify(shop, { ...request, url, headers: adminHeaders(request, accessToken) }, LIMITS);
      throwOnErrorStatus({ ...answer, shop, accessToken });
      return read({ ...answer, shop, accessToken });
    } catch (error) {
      if (hasCode(error, "token_rejected") && !replacedToken) {
        replacedToken = true;
        token = await getToken(accessToken).catch((failure: unknown) =>
          Promise.reject(addRejectionReason(failure, error)),
        );
        continue;
      }
      if (hasCode(error, "throttled")) {
        // The jitter stops callers that were throttled together from all retrying at once.
        const waitMs = (error.details.retryAfterMs ?? SECOND) + 10 + Math.random() * 40;
        if (waitMs >= timeLeftMs()) throw error;
        await sleep(waitMs);
      } else {
        const repeatable = request.readOnly && hasCode(error, "shopify_unavailable");
        if (!repeatable || failures === REPEATS_AFTER_FAILURE || !(await sleepBeforeRetry(failures++))) throw error;
      }
    }
    token = await getToken();
  }
}

/** If no new token can be obtained, adds Shopify's reason for rejecting the old one to the error. */
function addRejectionReason(failure: unknown, rejection: ShopifyAuthError): unknown {
  if (!hasCode(failure, "reauthorization_required")) return failure;
  const details = { ...rejection.details, ...failure.details, cause: failure };
  return new ShopifyAuthError(failure.code, `${failure.message} ${rejection.message}`, details);
}
