import { sleep, timeLeftMs } from "../base/deadline";
import { hasCode } from "../base/errors";
import { SECOND } from "../base/time";

/** The time that must be left after a wait, for the next request. */
const REQUEST_MS = SECOND;
const TRIES_WITHOUT_RETRY_AFTER = 2;

/** Repeats a request that the token endpoint answers with 429, when `Retry-After` says, while the deadline allows. */
export async function retryWhileThrottled<T>(request: () => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await request();
    } catch (error) {
      if (!hasCode(error, "shopify_unavailable") || error.details.status !== 429) throw error;
      const { retryAfterMs = tries < TRIES_WITHOUT_RETRY_AFTER ? SECOND : Number.POSITIVE_INFINITY } = error.details;
      // The floor keeps `Retry-After: 0` from making a tight loop.
      const waitMs = Math.max(retryAfterMs, 100 * tries);
      if (waitMs + REQUEST_MS >= timeLeftMs()) throw error;
      await sleep(waitMs);
    }
  }
}
