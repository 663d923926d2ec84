import { clientSecrets } from "../aws/client-secret";
import { addLogFields } from "../aws/telemetry";
import { withTimeLimit } from "../base/deadline";
import { SECOND } from "../base/time";
import { setting } from "../config/settings";
import { verifyQuery } from "../shopify/hmac";
import { adminAppUrl } from "../shopify/urls";
import { checkAndStoreScopes } from "../tokens/required-scopes";
import { readRecordAndKeys } from "../tokens/shop-record";
import { askIfStoredTokenWorks } from "../tokens/stored-admin";
import { type Reply, redirect } from "../web/replies";
import { parseAndSetClaimedShop, type RequestContext, returnPathFor } from "./request-context";
import { signInRequiredError } from "./standalone-session";

/**
 * Handles an embedded app that is opened outside the admin: it goes to the admin if installed, and to the install
 * otherwise. The signed query only chooses between the two. It is not a login, since anyone who saw the URL could
 * replay it.
 */
export async function redirectLaunchToAdmin(context: RequestContext): Promise<Reply> {
  const { query } = context.request;
  const shop = parseAndSetClaimedShop(context);
  if (!shop || !query.has("hmac")) throw signInRequiredError(shop);
  verifyQuery(query, await clientSecrets());
  addLogFields({ shop });

  const record = await readRecordAndKeys(shop);
  if (!record.grant) throw signInRequiredError(shop);
  // If we missed an uninstall, the admin has no page for the app, so the token is checked first. Without a clear
  // answer, the merchant still goes to the admin.
  if (!(await withTimeLimit(3 * SECOND, () => askIfStoredTokenWorks(record)).catch(() => true)))
    throw signInRequiredError(shop);
  const scopes = await checkAndStoreScopes(record, true).catch(() => undefined);
  if (scopes?.toApprove.length) throw signInRequiredError(shop, record.grant);
  addLogFields({ outcome: "sent_to_admin" });
  return redirect(adminAppUrl(shop, setting("clientId"), query.get("host"), returnPathFor(context)));
}
