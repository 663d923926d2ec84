import { warn } from "../aws/telemetry";
import { SECOND } from "../base/time";
import { type ShopRecord, type StoredToken, updateRecord, withTokenFields } from "../tokens/shop-record";
import { REAUTHORIZE_HEADER } from "../web/frame";

/** As long as a request can take. After a crash, the next one runs the hook. */
const CLAIM_MS = 30 * SECOND;

/**
 * Runs the hook once for each grant, however it came, and once more on a later request if it fails. The library
 * never repeats it, so an app can have one that always fails, and that must not keep the merchant out.
 */
export async function runAfterAuthOnce(seen: ShopRecord, hook: () => unknown): Promise<void> {
  const hasSameToken = ({ grant }: ShopRecord): boolean => grant?.id === seen.grant?.id;
  const claimed = await updateRecord(seen, (record) => {
    if (!hasSameToken(record) || !isAfterAuthDue(record.grant)) return undefined;
    return withTokenFields(record, {
      afterAuth: record.grant?.afterAuth === undefined ? Date.now() + CLAIM_MS : "done",
    });
  });
  if (!claimed) return;
  // The second try is the last, however it ends.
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
    ).catch((error: unknown) => warn("The end of afterAuth was not recorded, so it will run again.", error));
  }
}

/** A hook ends with a redirect, such as one to a billing page, by throwing it. A failed query is a Response too. */
function isRedirect(thrown: unknown): boolean {
  return thrown instanceof Response && (thrown.status < 400 || thrown.headers.has(REAUTHORIZE_HEADER));
}

/** An imported grant had its hook in the system that it came from. */
function isAfterAuthDue(grant: StoredToken | undefined): boolean {
  return grant !== undefined && !grant.imported && grant.afterAuth !== "done" && (grant.afterAuth ?? 0) <= Date.now();
}
