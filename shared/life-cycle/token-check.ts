import { withTimeLimit } from "../base/deadline";
import { hasCode, ShopifyAuthError } from "../base/errors";
import { setting } from "../config/settings";
import { tryToken } from "../shopify/try-token";
import { confirmRejection } from "../tokens/rejected-token";
import { decryptTokens, readRecord, type ShopRecord, type StoredToken } from "../tokens/shop-record";
import { storedTokenWorks } from "../tokens/stored-admin";
import { forceRefresh } from "../tokens/working-token";
import type { TokenAnswer } from "./deletion-decision";

export interface TokenCheck {
  /** The grant that was asked about. */
  readonly tokenId: string | undefined;
  readonly answer: TokenAnswer;
  readonly reason: string;
}

const REASONS = { works: "grant_works", non_expiring: "non_expiring_token", unasked: "busy" };

/**
 * Asks Shopify whether the record's grant works. A dead one is marked so in the shop's record, and only that mark
 * counts, so "dead" is no answer here.
 */
export async function checkToken(record: ShopRecord, budgetMs: number): Promise<TokenCheck> {
  const tokenId = record.grant?.id;
  try {
    const answer = await withTimeLimit(budgetMs, () =>
      record.grant?.dead ? recheckRejectedToken(record, record.grant) : checkUsableToken(record),
    );
    return { tokenId, answer, reason: REASONS[answer] };
  } catch (error) {
    if (!(error instanceof ShopifyAuthError)) throw error;
    const ours = hasCode(error, "aws_unavailable", "reauthorization_required", "not_installed");
    const answer = hasCode(error, "shop_unavailable") ? "away" : "unclear";
    return { tokenId, answer: ours ? "unasked" : answer, reason: error.code };
  }
}

async function checkUsableToken(record: ShopRecord): Promise<keyof typeof REASONS> {
  if (await storedTokenWorks(record).catch((error) => checkByRefresh(record, error))) return "works";
  if (record.grant?.expiresAt !== undefined) return "unasked";
  return (await readRecord(record.shop)).grant?.deadReason === "non_expiring" ? "non_expiring" : "unasked";
}

/** A non-expiring token that is marked as dead may have been refused only for not expiring. A 401 says more. */
async function recheckRejectedToken(record: ShopRecord, token: StoredToken): Promise<keyof typeof REASONS> {
  const { accessToken } = await decryptTokens(record, token);
  const answer = await tryToken(record.shop, setting("apiVersion"), accessToken);
  if (answer !== "revoked") return answer;
  await confirmRejection(record, accessToken);
  return "unasked";
}

/** A 403 is the same for a live and a dead token when the IP allowlist refuses us. The token endpoint has no such list. */
async function checkByRefresh({ shop, grant: token }: ShopRecord, error: unknown): Promise<true> {
  if (!hasCode(error, "forbidden", "missing_scope") || !token?.refreshExpiresAt) throw error;
  await forceRefresh(await readRecord(shop));
  return true;
}
