import { FORMAT_VERSION } from "../../shared/aws/tables";
import { hasCode } from "../../shared/base/errors";
import type { ShopRecord } from "../../shared/tokens/record-format";
import { isConnected, usesAppOnlyToken } from "../../shared/tokens/record-state";
import { decryptTokens } from "../../shared/tokens/shop-record";

export type State =
  | "connected"
  | "app_key"
  | "non_expiring"
  | "refresh_failing"
  | "shop_unavailable"
  | "reauthorization_required"
  | "unreadable"
  | "not_installed";

/** From what is stored alone. `problem` says why an item is unreadable. */
export async function readShopState(record: ShopRecord): Promise<{ state: State; problem?: string }> {
  const { grant: token } = record;
  if (record.v !== FORMAT_VERSION) return { state: "unreadable", problem: OTHER_FORMAT };
  if (!token) return { state: "not_installed" };
  try {
    await decryptTokens(record, token);
  } catch (error) {
    if (hasCode(error, "unreadable_item")) return { state: "unreadable", problem: error.message };
    throw error;
  }
  const failure = token.renewal?.failure;
  if (!isConnected(record)) return { state: "reauthorization_required" };
  if (failure) return { state: failure.code === "shop_unavailable" ? failure.code : "refresh_failing" };
  // Shopify has not answered the app key yet.
  if (token.dead) return { state: usesAppOnlyToken(token) ? "app_key" : "refresh_failing" };
  return { state: token.expiresAt === undefined ? "non_expiring" : "connected" };
}

const OTHER_FORMAT = "The stored item has a format that this version of shopify-auth-cdk does not read.";
