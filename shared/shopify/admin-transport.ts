import { sleep, sleepBeforeRetry, timeLeft } from "../base/deadline";
import { hasCode, ShopifyAuthError } from "../base/errors";
import { MINUTE, SECOND } from "../base/time";
import { type AdminResponse, throwOnErrorStatus } from "./admin-errors";
import { type AdminRequest, adminHeaders } from "./admin-request";
import { callShopify } from "./call";
import type { Shop } from "./shop";
import { adminApiUrl } from "./urls";

export interface AccessToken {
  readonly accessToken: string;
  readonly expiresAt?: number;
}

/** Gives a live token. `rejected` is one that Shopify has just refused. */
export type TokenSource = (rejected?: string) => Promise<AccessToken>;

const LIMITS = { timeoutMs: Number.POSITIVE_INFINITY, maxBytes: 32 * 1024 * 1024 };
const REPEATS_AFTER_FAILURE = 2;
export const REFRESH_BEFORE_MS = 5 * MINUTE;

export function isNearExpiry({ expiresAt }: { expiresAt?: number }): boolean {
  return expiresAt !== undefined && expiresAt - Date.now() <= REFRESH_BEFORE_MS;
}

/** Keeps a token until it is near expiry or rejected. Concurrent callers share one request to `source`. */
export function cacheToken(source: TokenSource, first?: AccessToken): TokenSource {
  let cached = first;
  let fetchedAt = Date.now();
  let fetching: Promise<AccessToken> | undefined;
  return async (rejected) => {
    // A request already under way may come back with the very token that was rejected.
    if (rejected && fetching) await fetching;
    // A token near expiry that has just been handed out is the best there is.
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
 * The one retry policy. A rejected token and throttling are safe to repeat, since Shopify ran nothing.
 * Any other failure is repeated only when `readOnly`. `read` parses an answer, or throws what it means.
 */
export async function callAdminApi<T>(
  shop: Shop,
  tokens: TokenSource,
  request: AdminRequest,
  read: (answer: AdminResponse) => T,
): Promise<T> {
  const url = adminApiUrl(shop, request.url);
  let token = await tokens();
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
        token = await tokens(accessToken).catch((failure: unknown) =>
          Promise.reject(addRejectionReason(failure, error)),
        );
        continue;
      }
      if (hasCode(error, "throttled")) {
        // Jitter keeps callers that were throttled together from returning together.
        const wait = (error.details.retryAfterMs ?? SECOND) + 10 + Math.random() * 40;
        if (wait >= timeLeft()) throw error;
        await sleep(wait);
      } else {
        const repeatable = request.readOnly && hasCode(error, "shopify_unavailable");
        if (!repeatable || failures === REPEATS_AFTER_FAILURE || !(await sleepBeforeRetry(failures++))) throw error;
      }
    }
    token = await tokens();
  }
}

/** When no other token is to be had, what Shopify said of this one is the reason. */
function addRejectionReason(failure: unknown, rejection: ShopifyAuthError): unknown {
  if (!hasCode(failure, "reauthorization_required")) return failure;
  const details = { ...rejection.details, ...failure.details, cause: failure };
  return new ShopifyAuthError(failure.code, `${failure.message} ${rejection.message}`, details);
}
