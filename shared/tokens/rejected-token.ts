// A token that has no refresh token cannot be checked with the token endpoint. Only the Admin API can say.
import { log } from "../aws/telemetry";
import { setting } from "../config/settings";
import { tryToken } from "../shopify/try-token";
import { tryLease } from "./lease";
import type { RefreshResult } from "./refresh";
import { type ShopRecord, withTokenRejected } from "./shop-record";

/**
 * Sends a token that was rejected once more, since one stray 401 must not end it for good. If it is rejected again,
 * that is stored with the reason. Gives undefined when another writer got in the way.
 */
export async function confirmRejection(seen: ShopRecord, accessToken: string): Promise<RefreshResult | undefined> {
  const { shop } = seen;
  const answer = await tryToken(shop, setting("apiVersion"), accessToken);
  if (answer === "works") return { record: seen };
  const record = await (await tryLease(seen))?.commit((now) => withTokenRejected(now, answer));
  if (record) log("token check", { shop, outcome: "reauthorization_required", reason: answer });
  return record && { record };
}
