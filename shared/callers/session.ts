import { invalidSetting } from "../base/env";
import { ShopifyAuthError } from "../base/errors";
import { setting } from "../config/settings";
import type { AdminClient } from "../shopify/admin-client";
import { type AccessToken, createCachedTokenSource, type TokenSource } from "../shopify/admin-transport";
import { missingScopes } from "../shopify/scopes";
import type { Shop } from "../shopify/shop";
import type { User } from "../shopify/token-endpoint";
import { recordUnclearCheck, type StaffRequest } from "../tokens/install-check";
import type { ShopRecord, StoredToken } from "../tokens/record-format";
import { checkAndStoreScopes } from "../tokens/required-scopes";
import { createAdminClient } from "../tokens/stored-admin";
import { requireUsableToken } from "../tokens/working-token";
import { appBridgeTags } from "../web/frame";
import { type Html, html } from "../web/page";

/** What the app's code gets for an authenticated request. `Answer` is what its handler returns. */
// biome-ignore lint/suspicious/noExplicitAny: a plain `Session` has to fit the Lambda form and the Request form alike
export interface Session<Answer = any> {
  readonly shop: Shop;
  /** Undefined only in a standalone app in offline mode, where Shopify does not say who the user is. */
  readonly user: User | undefined;
  /** Uses the shop's offline token, or the user's own in online mode. */
  readonly admin: AdminClient;
  /** The shop's scopes, as they were last stored. */
  readonly scopes: readonly string[];
  /** The tags for the top of an embedded page's `<head>`. Empty in a standalone app. */
  readonly appBridge: Html;
  /** Asks Shopify which scopes are granted now. */
  grantedScopes(): Promise<string[]>;
  /** Returns if these optional scopes are granted. Otherwise it throws, and the wrapper asks the merchant. */
  requireScopes(scopes: readonly string[]): Promise<void>;
  /** The response that takes the top window to an `https:`, `http:` or `shopify://admin/` URL. Return it. */
  redirectTop(url: string | URL): Answer;
}

/** The part of a session that is the same for every kind of request. */
export type StaffSession = Omit<Session, "redirectTop">;

export interface AuthenticatedStaff {
  readonly session: StaffSession;
  /**
   * Checks the stored token with Shopify. Only set if a check is due. It throws if the merchant has to install again.
   */
  readonly check?: () => Promise<unknown>;
}

export interface StaffAccess {
  readonly storedToken: StoredToken;
  readonly token: AccessToken;
  readonly user: User | undefined;
}

/** `getNextToken` is called when the first token is rejected or is about to expire. */
export function createStaffSession(
  shop: Shop,
  { storedToken, token, user }: StaffAccess,
  getNextToken: TokenSource,
): StaffSession {
  const admin = createAdminClient(shop, createCachedTokenSource(getNextToken, token));

  async function grantedScopes(): Promise<string[]> {
    const { data } = await admin.graphql("{ currentAppInstallation { accessScopes { handle } } }");
    return data.currentAppInstallation.accessScopes.map(({ handle }: { handle: string }) => handle);
  }

  async function requireScopes(wanted: readonly string[]): Promise<void> {
    const undeclared = missingScopes(wanted, [...setting("scopes"), ...setting("optionalScopes")]);
    if (undeclared.length > 0) throw invalidSetting("optional_scopes", `does not list ${undeclared.join(", ")}`);
    if (missingScopes(wanted, storedToken.scopes).length === 0) return;
    // The merchant can come back from approving a scope before the app/scopes_update webhook arrives, so ask Shopify.
    const granted = await grantedScopes();
    const missing = missingScopes(wanted, granted);
    if (missing.length > 0) throw consentRequiredError(shop, missing, granted);
  }

  const appBridge = setting("embedded") ? appBridgeTags(shop) : html``;
  return { shop, user, admin, scopes: storedToken.scopes, appBridge, grantedScopes, requireScopes };
}

/** Under the legacy install flow each consent replaces all scopes, so the granted optional ones are requested again. */
function consentRequiredError(shop: Shop, missing: readonly string[], granted: readonly string[]): ShopifyAuthError {
  const kept = setting("legacyInstallFlow") ? granted.filter((scope) => setting("optionalScopes").includes(scope)) : [];
  const message = `The merchant has to approve these scopes: ${missing.join(", ")}.`;
  return new ShopifyAuthError("consent_required", message, { shop, scopes: [...missing, ...kept] });
}

/**
 * Returns the record with up-to-date scopes. Throws `consent_required` if the merchant has to approve a required one.
 */
export async function requireApprovedScopes(seen: ShopRecord, request: StaffRequest): Promise<ShopRecord> {
  const { record, toApprove, unanswered } = await checkAndStoreScopes(seen, request.isLaunch);
  if (toApprove.length === 0) return record;
  // The scope query was this launch's only check of the token, and Shopify did not answer it.
  if (unanswered && request.isLaunch) await recordUnclearCheck(record, request);
  throw consentRequiredError(record.shop, toApprove, requireUsableToken(record).scopes);
}
