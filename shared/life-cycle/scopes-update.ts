import { SECOND } from "../base/time";
import { malformedWebhookError, type Webhook } from "../shopify/webhook";
import { withScopesUnlessStale } from "../tokens/record-state";
import { readRecord, updateRecord } from "../tokens/shop-record";

/** Stores the scopes of an `app/scopes_update`, unless the stored ones are newer. */
export async function storeScopesIfNewer({ shop, payload, triggeredAt }: Webhook): Promise<void> {
  const scopes = payload.current;
  if (!Array.isArray(scopes) || scopes.length > 500 || !scopes.every(isScope)) {
    throw malformedWebhookError("body has no list of current scopes");
  }
  // `updated_at` is signed, but has only whole seconds. The unsigned header is more exact, and is used if it agrees.
  const header = Date.parse(triggeredAt);
  const signed = typeof payload.updated_at === "string" ? Date.parse(payload.updated_at) : Number.NaN;
  const at = Math.abs(header - signed) >= SECOND ? signed : header;
  await updateRecord(await readRecord(shop), (record) => withScopesUnlessStale(record, scopes, at));
}

function isScope(value: unknown): value is string {
  return typeof value === "string" && /^\w{1,100}$/.test(value);
}
