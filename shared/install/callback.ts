// The steps of the OAuth callback: verify it, exchange its code, and redirect into the app. The nonce is in consent.ts.
import { clientSecrets } from "../aws/client-secret";
import type { IncomingRequest } from "../aws/http-api";
import { loadKeyRing } from "../aws/key-ring";
import { addLogFields } from "../aws/telemetry";
import { ShopifyAuthError } from "../base/errors";
import { setting } from "../config/settings";
import { verifyQuery } from "../shopify/hmac";
import { getSingleParameter } from "../shopify/query";
import { missingScopes } from "../shopify/scopes";
import { parseShop, type Shop } from "../shopify/shop";
import { codeGrantRequest } from "../shopify/token-endpoint";
import { adminAppUrl, optionalScopesUrl } from "../shopify/urls";
import { exchangeAuthorizationCode } from "../tokens/new-token";
import { requestAndStoreOnlineToken } from "../tokens/online-token";
import type { ShopRecord, StoredToken } from "../tokens/record-format";
import { checkAndStoreScopes } from "../tokens/required-scopes";
import { readRecord } from "../tokens/shop-record";
import { loadTokenClient } from "../tokens/token-client";
import { requireUsableToken } from "../tokens/working-token";
import { type Reply, redirect } from "../web/replies";
import type { Consent } from "./consent";
import { createLoginCookie, createReturningCookie } from "./login-cookie";
import { consentCanDropOptionalScopes } from "./next-consent";
import { standaloneAppUrl } from "./return-path";

/** A callback whose signature is valid. Its nonce has not been checked yet. */
export interface VerifiedCallback {
  readonly shop: Shop;
  readonly state: string;
  readonly code: string;
  readonly host: string | undefined;
}

/** The result of exchanging an authorization code. */
export interface CodeResult {
  readonly storedToken: StoredToken;
  /** Set in online mode, once the user's own code has been exchanged. */
  readonly userId?: string;
}

export async function verifyCallback({ query }: IncomingRequest): Promise<VerifiedCallback> {
  const shop = parseShop(getSingleParameter(query, "shop"));
  const [state = "", code, host] = ["state", "code", "host"].map((name) => getSingleParameter(query, name));
  addLogFields({ shop });
  const [secrets] = await Promise.all([clientSecrets(), loadKeyRing()]);
  verifyQuery(query, secrets);
  if (query.has("error")) throw new ShopifyAuthError("consent_refused", "The app's access was not approved.");
  if (!code) throw new ShopifyAuthError("invalid_request", "The code parameter is missing.");
  return { shop, state, code, host };
}

/**
 * Exchanges the authorization code, and stores the shop's offline token or, in online mode, the user's online token.
 */
export async function exchangeCode({ shop, code }: VerifiedCallback, { mode }: Consent): Promise<CodeResult> {
  const stored = mode === "offline" ? await exchangeAuthorizationCode(shop, code) : await readRecord(shop);
  const { record, toApprove } = await checkAndStoreScopes(stored, true);
  if (toApprove.length > 0) {
    throw new ShopifyAuthError("missing_scope", `The app needs scopes that were not granted: ${toApprove.join(", ")}.`);
  }
  const userId = mode === "online" ? await exchangeUserCode(record, code) : undefined;
  addLogFields({ outcome: "granted" });
  return { storedToken: requireUsableToken(record), userId };
}

async function exchangeUserCode(record: ShopRecord, code: string): Promise<string | undefined> {
  const request = codeGrantRequest(code, "online");
  if (setting("accessMode") === "online") return (await requestAndStoreOnlineToken(record, request)).user.id;
  // In offline mode this code only proves that Shopify knows the user. Their token is not needed, so it is not stored.
  const { shop } = record;
  if ((await (await loadTokenClient()).request(shop, request)).user) return undefined;
  throw new ShopifyAuthError("grant_refused", "Shopify's answer is not an online token for a user.", { shop });
}

/** Redirects the merchant to the page that they asked for. In a standalone app it also sets the login cookie. */
export async function redirectIntoApp(
  { shop, host }: VerifiedCallback,
  consent: Consent,
  { storedToken, userId }: CodeResult,
): Promise<Reply> {
  const [clientId, embedded] = [setting("clientId"), setting("embedded")];
  const [secret] = await clientSecrets();
  const cookies = embedded ? [] : [createLoginCookie({ shop, installId: storedToken.installId, userId }, secret)];
  if (!embedded && consentCanDropOptionalScopes()) cookies.push(createReturningCookie(shop, secret));

  // With managed installation, Shopify's consent page may skip optional scopes. The app's page would then ask for them
  // in an endless loop, so the merchant goes to Shopify's page for optional scopes instead.
  const skippedScopes = setting("legacyInstallFlow") ? [] : missingScopes(consent.optionalScopes, storedToken.scopes);
  if (skippedScopes.length > 0) return redirect(optionalScopesUrl(shop, clientId, skippedScopes), cookies);

  const { returnPath } = consent;
  return redirect(
    embedded ? adminAppUrl(shop, clientId, host, returnPath) : standaloneAppUrl(shop, returnPath),
    cookies,
  );
}
