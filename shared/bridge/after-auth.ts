import { warn } from "../aws/telemetry";
import { SECOND } from "../base/time";
import type { ShopRecord, StoredToken } from "../tokens/record-format";
import { withTokenFields } from "../tokens/record-state";
import { updateRecord } from "../tokens/shop-record";
import { REAUTHORIZE_HEADER } from "../web/frame";

/** How long one request holds the right to run the hook. If that request crashes, a later one runs it. */
const CLAIM_MS = 30 * SECOND;

/**
 * Runs the afterAuth hook once for each stored token, however that token was obtained. If the hook fails, a later
 * request runs it one more time. Shopify's library never retries the hook, so an app may have one that always fails,
 * and that must not lock the merchant out.
 */
export async function runAfterAuthOnce(seen: ShopRecord, hook: () => unknown): Promise<void> {
  const hasSameToken = ({ grant: storedToken }: ShopRecord): boolean => storedToken?.id === seen.grant?.id;
  const claimed = await updateRecord(seen, (record) => {
    if (!hasSameToken(record) || !isAfterAuthDue(record.grant)) return undefined;
    return withTokenFields(record, {
      afterAuth: record.grant?.afterAuth === undefined ? Date.now() + CLAIM_MS : "done",
    });
  });
  if (!claimed) return;
  // The second attempt is the last, whether or not it succeeds.
  if (claimed.grant?.afterAuth === "done") return void (await hook());

  let afterAuth: StoredToken["afterAuth"] = "done";
  try {
    await hook();
  } catch (error) {
    if (!isRedirect(error)) afterAuth = 0;
    throw error;
  } finally {
    await updateRecord(claimed, (record) =>
      hasSameToken(record) ? withTokenFields(record, { afterAuth }) : undefined,
    ).catch((error: unknown) => warn("The result of afterAuth was not stored, so it will run again.", error));
  }
}

/** A hook redirects, to a billing page for example, by throwing a Response. A failed query also throws one. */
function isRedirect(thrown: unknown): boolean {
  return thrown instanceof Response && (thrown.status < 400 || thrown.headers.has(REAUTHORIZE_HEADER));
}

/** For an imported token, the hook has already run in the system that the token came from. */
function isAfterAuthDue(storedToken: StoredToken | undefined): boolean {
  return (
    storedToken !== undefined &&
    !storedToken.imported &&
    storedToken.afterAuth !== "done" &&
    (storedToken.afterAuth ?? 0) <= Date.now()
  );
}
