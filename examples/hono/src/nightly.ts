import { adminFor, installedShops, ShopifyAuthError } from "shopify-auth-cdk/runtime";
import { changeNotice, hasEnded, NO_NOTICE } from "./notice.js";

/** A shop that is frozen or has just uninstalled is skipped. It does not count as a failure of the job. */
const SKIPPED_ERRORS = ["shop_unavailable", "not_installed", "reauthorization_required"];

/** Removes the notices whose last day has passed. It goes through every shop before it reports a failure. */
export async function handler(): Promise<{ removed: number }> {
  let removed = 0;
  const failed: string[] = [];
  for await (const { shop } of installedShops()) {
    try {
      if (await changeNotice(await adminFor(shop), (old) => (old && hasEnded(old) ? NO_NOTICE : undefined))) removed++;
    } catch (error) {
      if (error instanceof ShopifyAuthError && SKIPPED_ERRORS.includes(error.code)) continue;
      failed.push(`${shop}: ${(error as Error).message}`);
    }
  }
  if (failed.length > 0) throw new Error(failed.join("\n"));
  return { removed };
}
