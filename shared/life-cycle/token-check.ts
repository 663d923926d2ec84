import { hasAppKey } from "../aws/app-key";
import { failedAt } from "../aws/failure";
import { withTimeLimit } from "../base/deadline";
import { type ErrorCode, hasCode, ShopifyAuthError } from "../base/errors";
import { setting } from "../config/settings";
import { tryToken } from "../shopify/try-token";
import { getOwnOrAppOnlyToken } from "../tokens/app-key-fallback";
import type { ShopRecord, StoredToken } from "../tokens/record-format";
import { isRevoked, usesAppOnlyToken } from "../tokens/record-state";
import { confirmAndStoreRejection } from "../tokens/rejected-token";
import { decryptTokens, readRecord } from "../tokens/shop-record";
import { askIfStoredTokenWorks } from "../tokens/stored-admin";
import { forceRefresh } from "../tokens/working-token";
import type { TokenAnswer } from "./deletion-decision";

export interface TokenCheck {
  /** The id of the stored token that was checked. */
  readonly tokenId: string | undefined;
  readonly answer: TokenAnswer;
  readonly reason: string;
  /** The token was revoked already, so the answer is the one that the app key got. */
  readonly usedAppKey: boolean;
}

const REASONS = { works: "grant_works", non_expiring: "non_expiring_token", not_checked: "busy" };

/**
 * Asks Shopify whether the record's token works. If it is revoked, that is stored in the shop's record and the answer
 * is `not_checked`. The caller reads the record again, so that it only ever acts on what is stored.
 */
export async function checkTokenWithShopify(record: ShopRecord, budgetMs: number): Promise<TokenCheck> {
  const tokenId = record.grant?.id;
  if (needsAppKey(record.grant))
    return { tokenId, usedAppKey: true, ...(await withTimeLimit(budgetMs, () => checkWithAppKey(record))) };
  try {
    const answer = await withTimeLimit(budgetMs, () =>
      record.grant?.dead ? recheckRejectedToken(record, record.grant) : checkUsableToken(record),
    );
    return { tokenId, usedAppKey: false, answer, reason: REASONS[answer] };
  } catch (error) {
    if (!(error instanceof ShopifyAuthError)) throw error;
    const ours = hasCode(error, "aws_unavailable", "reauthorization_required", "not_installed");
    const answer = hasCode(error, "shop_unavailable") ? "shop_unavailable" : "unclear";
    return { tokenId, usedAppKey: false, answer: ours ? "not_checked" : answer, reason: error.code };
  }
}

/** Whether `check` still says something about the stored token. If not, Shopify has to be asked again. */
export function isCheckCurrent(check: TokenCheck, token: StoredToken | undefined): boolean {
  const keyWorkedSince = check.answer === "key_refused" && usesAppOnlyToken(token);
  return check.tokenId === token?.id && check.usedAppKey === needsAppKey(token) && !keyWorkedSince;
}

function needsAppKey(token: StoredToken | undefined): boolean {
  return token !== undefined && isRevoked(token) && hasAppKey();
}

/**
 * It asks for a new token each time, since an uninstall revokes the stored one. A failure of KMS is `unclear`, so that
 * a key that has been disabled cannot hold up a redact for ever. A failure of our own storage is `not_checked`.
 */
async function checkWithAppKey(record: ShopRecord): Promise<Pick<TokenCheck, "answer" | "reason">> {
  try {
    await getOwnOrAppOnlyToken(record, { kind: "refreshed" });
    return { answer: "works", reason: "app_key_works" };
  } catch (error) {
    if (!(error instanceof ShopifyAuthError)) throw error;
    const answers: Partial<Record<ErrorCode, TokenAnswer>> = {
      reauthorization_required: "key_refused",
      shop_unavailable: "shop_unavailable",
      not_installed: "not_checked",
      busy: "not_checked",
      aws_unavailable: failedAt(error, "KMS") ? "unclear" : "not_checked",
    };
    return { answer: answers[error.code] ?? "unclear", reason: error.code };
  }
}

async function checkUsableToken(record: ShopRecord): Promise<keyof typeof REASONS> {
  if (await askIfStoredTokenWorks(record).catch((error) => checkByRefresh(record, error))) return "works";
  if (record.grant?.expiresAt !== undefined) return "not_checked";
  return (await readRecord(record.shop)).grant?.deadReason === "non_expiring" ? "non_expiring" : "not_checked";
}

/** A non-expiring token may have been rejected only because it does not expire. A 401 now shows that it is revoked. */
async function recheckRejectedToken(record: ShopRecord, token: StoredToken): Promise<keyof typeof REASONS> {
  const { accessToken } = await decryptTokens(record, token);
  const answer = await tryToken(record.shop, setting("apiVersion"), accessToken);
  if (answer === "non_expiring" && hasAppKey() && (await checkWithAppKey(record)).answer === "works") return "works";
  if (answer !== "revoked") return answer;
  await confirmAndStoreRejection(record, accessToken);
  return "not_checked";
}

/**
 * When the IP allowlist refuses us, a working token and a revoked one get the same 403. The token endpoint has no
 * allowlist.
 */
async function checkByRefresh({ shop, grant: token }: ShopRecord, error: unknown): Promise<true> {
  if (!hasCode(error, "forbidden", "missing_scope") || !token?.refreshExpiresAt) throw error;
  await forceRefresh(await readRecord(shop));
  return true;
}
