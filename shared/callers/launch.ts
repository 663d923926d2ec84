import { clientSecrets } from "../aws/client-secret";
import { note } from "../aws/telemetry";
import { within } from "../base/deadline";
import { SECOND } from "../base/time";
import { setting } from "../config/settings";
import { verifyQuery } from "../shopify/hmac";
import { adminAppUrl } from "../shopify/urls";
import { checkRequiredScopes } from "../tokens/required-scopes";
import { readRecordAndKeys } from "../tokens/shop-record";
import { storedTokenWorks } from "../tokens/stored-admin";
import { type Reply, redirect } from "../web/replies";
import { signInAgain } from "./standalone-session";
import { claimedShop, placeOf, type Visit } from "./visit";

/** A signed query is not a login, since anyone who saw the URL could replay it. It only picks the way on. */
export async function launchOutsideAdmin(visit: Visit): Promise<Reply> {
  const { query } = visit.request;
  const shop = claimedShop(visit);
  if (!shop || !query.has("hmac")) throw signInAgain(shop);
  verifyQuery(query, await clientSecrets());
  note({ shop });

  const record = await readRecordAndKeys(shop);
  if (!record.grant) throw signInAgain(shop);
  // After an uninstall that we never heard of, the admin has no page for the app. In doubt, the admin decides.
  if (!(await within(3 * SECOND, () => storedTokenWorks(record)).catch(() => true))) throw signInAgain(shop);
  const scopes = await checkRequiredScopes(record, true).catch(() => undefined);
  if (scopes?.toApprove.length) throw signInAgain(shop, record.grant);
  note({ outcome: "sent_to_admin" });
  return redirect(adminAppUrl(shop, setting("clientId"), query.get("host"), placeOf(visit)));
}
