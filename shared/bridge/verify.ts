import { logRefusal } from "../aws/telemetry";
import { ShopifyAuthError } from "../base/errors";
import { toResponse } from "../callers/request-wrapper";
import { errorReply } from "../web/replies";

/** Runs one of our checks, and also finds the secret that passed it, which picks the inner app. */
export async function verifyAndFindSecret<T>(
  secrets: readonly string[],
  verify: (secrets: readonly string[]) => T | Promise<T>,
): Promise<{ verified: T; secret: string }> {
  const [first = "", ...others] = secrets;
  try {
    return { verified: await verify([first]), secret: first };
  } catch (error) {
    if (others.length === 0) throw error;
    // With all the secrets, the error is the one that names the cause.
    await verify(secrets);
    return verifyAndFindSecret(others, verify);
  }
}

/** The library's callers expect a refusal as a thrown Response. */
export function throwErrorsAsResponses<T>(work: () => Promise<T>): Promise<T> {
  return work().catch((error: unknown) => {
    if (!(error instanceof ShopifyAuthError) || error.code === "invalid_setting") throw error;
    logRefusal(error);
    throw toResponse(errorReply(error));
  });
}
