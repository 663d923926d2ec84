// Decides when the merchant has to go through Shopify's consent page a second time.
import { addLogFields } from "../aws/telemetry";
import { withTimeLimit } from "../base/deadline";
import { hasCode } from "../base/errors";
import { SECOND } from "../base/time";
import { setting } from "../config/settings";
import { missingScopes } from "../shopify/scopes";
import type { Shop } from "../shopify/shop";
import { isUnknownRefusal } from "../shopify/token-errors";
import { recordUnclearCheck } from "../tokens/install-check";
import type { ShopRecord, StoredToken } from "../tokens/record-format";
import { hasPendingDeletion } from "../tokens/record-state";
import { checkAndStoreScopes } from "../tokens/required-scopes";
import { readRecord } from "../tokens/shop-record";
import { askIfStoredTokenWorks } from "../tokens/stored-admin";
import { lastRefreshFailure } from "../tokens/working-token";
import type { Consent, VerifiedConsent } from "./consent";

/**
 * Returns another consent to request, if this callback's offline code should not be exchanged. Exchanging it revokes
 * the stored refresh token before the new one is safely stored. So when the stored token still works, a sign-in
 * identifies the user with a per-user code instead. A consent that would drop optional scopes is repeated with them.
 */
export async function chooseConsentInsteadOfExchange(
  shop: Shop,
  consent: VerifiedConsent,
): Promise<Consent | undefined> {
  const standalone = !setting("embedded");
  if (consent.mode === "online" || !(standalone || consentCanDropOptionalScopes())) return undefined;
  const record = await readRecord(shop);
  const storedToken = record.grant;
  if (!storedToken || storedToken.dead) return undefined;

  const asked = [...setting("scopes"), ...consent.optionalScopes];
  const dropped = missingScopes(optionalScopesToKeep(storedToken, consent.since), asked);
  const canKeepToken =
    standalone &&
    !hasPendingDeletion(storedToken) &&
    (await askIfHasObtainableScopes(record, missingScopes(asked, storedToken.scopes)));
  if ((!canKeepToken && dropped.length === 0) || !(await askIfStoredTokenMayWork(record))) return undefined;

  addLogFields({ outcome: canKeepToken ? "sent_to_sign_in" : "sent_to_consent" });
  return {
    ...consent,
    mode: canKeepToken ? "online" : "offline",
    optionalScopes: [...consent.optionalScopes, ...dropped],
  };
}

/**
 * Online mode needs two consents: first for the shop's offline token, which background work needs, then for the user's.
 */
export function consentAfterExchange(consent: Consent): Consent | undefined {
  return consent.mode === "offline" && setting("accessMode") === "online" ? { ...consent, mode: "online" } : undefined;
}

/** Under the legacy install flow, each consent replaces the shop's scopes with those that it requests. */
export function consentCanDropOptionalScopes(): boolean {
  return setting("legacyInstallFlow") && setting("optionalScopes").length > 0;
}

/**
 * The optional scopes that a consent has to request again, so that the shop keeps them. That includes those that a
 * webhook has reported as lost at or after `since`.
 */
export function optionalScopesToKeep({ scopes, lostScopes }: StoredToken, since = Number.POSITIVE_INFINITY): string[] {
  if (!consentCanDropOptionalScopes()) return [];
  const held = new Set([...scopes, ...(lostScopes && lostScopes.at >= since ? lostScopes.scopes : [])]);
  return [...held].filter((scope) => setting("optionalScopes").includes(scope));
}

/** A scope that the app's released version does not declare cannot be obtained: a new token would lack it too. */
async function askIfHasObtainableScopes(record: ShopRecord, missing: string[]): Promise<boolean> {
  if (missing.length === 0 || setting("legacyInstallFlow")) return missing.length === 0;
  const scopes = await checkAndStoreScopes(record, true).catch(() => undefined);
  return missing.every((scope) => scopes?.undeclared.includes(scope));
}

/** False only if the stored token is revoked, or if it does not work and Shopify refuses to refresh it. */
async function askIfStoredTokenMayWork(record: ShopRecord): Promise<boolean> {
  try {
    return await withTimeLimit(4 * SECOND, () => askIfStoredTokenWorks(record));
  } catch (error) {
    if (hasCode(error, "unreadable_item", "aws_unavailable")) throw error;
    // The request that sent the merchant here may have had more time, and recorded a refusal that we timed out on.
    if (isUnknownRefusal(error) || isUnknownRefusal(lastRefreshFailure(record))) return false;
    // Shopify has just issued a code, so the app is installed, even though we cannot tell whether the stored token
    // works.
    await recordUnclearCheck(record, { isLaunch: true, signedAt: Date.now() });
    return true;
  }
}
