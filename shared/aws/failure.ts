import { kindOf, ShopifyAuthError } from "../base/errors";
import { SECOND } from "../base/time";

/** The limits on one attempt at an AWS call, and on the call with its retries. */
export const ATTEMPT_LIMITS = { timeoutMs: 2 * SECOND, maxBytes: 8 * 1024 * 1024 };
export const CALL_MS = 5 * SECOND;

export function awsFailure(service: string, cause: unknown): ShopifyAuthError {
  return new ShopifyAuthError("aws_unavailable", `${service} failed (${kindOf(cause)}).`, { cause });
}

/** Whether an AWS call failed with the named exception. */
export function failedWith(error: unknown, exception: string): boolean {
  return error instanceof ShopifyAuthError && kindOf(error.cause) === exception;
}
