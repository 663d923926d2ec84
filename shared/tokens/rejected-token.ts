// A token with no refresh token cannot be checked at the token endpoint, so it is checked with the Admin API.
import { log } from "../aws/telemetry";
import { setting } from "../config/settings";
import { tryToken } from "../shopify/try-token";
import { tryTakeLease } from "./lease";
import type { ShopRecord } from "./record-format";
import { withTokenRejected } from "./record-state";
import type { RefreshResult } from "./refresh";

/**
 * Sends a rejected token once more, since one stray 401 must not disconnect a shop. If Shopify rejects it again, that
 * is stored with the reason. Gives undefined if another request changed the record or took the lease.
 */
export async function confirmAndStoreRejection(
  seen: ShopRecord,
  accessToken: string,
): Promise<RefreshResult | undefined> {
  const { shop } = seen;
  const answer = await tryToken(shop, setting("apiVersion"), accessToken);
  if (answer === "works") return { record: seen };
  const record = await (await tryTakeLease(seen))?.commitAndRelease((now) => withTokenRejected(now, answer));
  if (record) log("token check", { shop, outcome: "reauthorization_required", reason: answer });
  return record && { record };
}
