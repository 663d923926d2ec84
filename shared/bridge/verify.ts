import { logRefusal } from "../aws/telemetry";
import { ShopifyAuthError } from "../base/errors";
import { toResponse } from "../callers/request-wrapper";
import { errorReply } from "../web/replies";

/** Runs `verify`, and also returns the secret that passed, so that the caller can pick the library instance for it. */
export async function verifyAndFindSecret<T>(
  secrets: readonly string[],
  verify: (secrets: readonly string[]) => T | Promise<T>,
): Promise<{ verified: T; secret: string }> {
  const [first = "", ...others] = secrets;
  try {
    return { verified: await verify([first]), secret: first };
  } catch (error) {
    if (others.length === 0) throw error;
    // If no secret passes, this call throws the error that names the real cause.
    await verify(secrets);
    return verifyAndFindSecret(others, verify);
  }
}

/** Throws our errors as Responses, which is what an app on Shopify's library expects of a rejected request. */
export function throwErrorsAsResponses<T>(work: () => Promise<T>): Promise<T> {
  return work().catch((error: unknown) => {
    if (!(error instanceof ShopifyAuthError) || error.code === "invalid_setting") throw error;
    logRefusal(error);
    throw toResponse(errorReply(error));
  });
}
