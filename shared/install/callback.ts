// The steps of the callback that are not the consent's own.
import { clientSecrets } from "../aws/client-secret";
import type { IncomingRequest } from "../aws/http-api";
import { keyRing } from "../aws/key-ring";
import { addLogFields } from "../aws/telemetry";
import { ShopifyAuthError } from "../base/errors";
import { setting } from "../config/settings";
import { verifyQuery } from "../shopify/hmac";
import { getSingleParameter } from "../shopify/query";
import { missingScopes } from "../shopify/scopes";
import { parseShop, type Shop } from "../shopify/shop";
import { codeGrant } from "../shopify/token-endpoint";
import { adminAppUrl, optionalScopesUrl } from "../shopify/urls";
import { exchangeAuthorizationCode } from "../tokens/new-token";
import { requestAndStoreOnlineToken } from "../tokens/online-token";
import { checkRequiredScopes } from "../tokens/required-scopes";
import { readRecord, type ShopRecord, type StoredToken } from "../tokens/shop-record";
import { loadTokenClient } from "../tokens/token-client";
import { requireUsableToken } from "../tokens/working-token";
import { type Reply, redirect } from "../web/replies";
import type { Consent } from "./consent";
import { createLoginCookie, createReturningCookie } from "./login-cookie";
import { consentCanDropOptionalScopes } from "./next-consent";
import { standaloneAppUrl } from "./return-path";

/** A callback that Shopify signed. It is not yet tied to a browser. */
export interface VerifiedCallback {
  readonly shop: Shop;
  readonly state: string;
  readonly code: string;
  readonly host: string | undefined;
}

/** What a code that Shopify accepted has given. */
export interface CodeResult {
  readonly grant: StoredToken;
  /** In online mode, after the per-user code. */
  readonly userId?: string;
}

export async function verifyCallback({ query }: IncomingRequest): Promise<VerifiedCallback> {
  const shop = parseShop(getSingleParameter(query, "shop"));
  const [state = "", code, host] = ["state", "code", "host"].map((name) => getSingleParameter(query, name));
  addLogFields({ shop });
  const [secrets] = await Promise.all([clientSecrets(), keyRing()]);
  verifyQuery(query, secrets);
  if (query.has("error")) throw new ShopifyAuthError("consent_refused", "The app's access was not approved.");
  if (!code) throw new ShopifyAuthError("invalid_request", "The code parameter is missing.");
  return { shop, state, code, host };
}

/** Spends the code, and stores what is worth keeping: the shop's grant, or in online mode the user's. */
export async function exchangeCode({ shop, code }: VerifiedCallback, { mode }: Consent): Promise<CodeResult> {
  const stored = mode === "offline" ? await exchangeAuthorizationCode(shop, code) : await readRecord(shop);
  const { record, toApprove } = await checkRequiredScopes(stored, true);
  if (toApprove.length > 0) {
    throw new ShopifyAuthError("missing_scope", `The app needs scopes that were not granted: ${toApprove.join(", ")}.`);
  }
  const userId = mode === "online" ? await exchangeUserCode(record, code) : undefined;
  addLogFields({ outcome: "granted" });
  return { grant: requireUsableToken(record), userId };
}

async function exchangeUserCode(record: ShopRecord, code: string): Promise<string | undefined> {
  const request = codeGrant(code, "online");
  if (setting("accessMode") === "online") return (await requestAndStoreOnlineToken(record, request)).user.id;
  // The code only proves that Shopify knows the user. Their token is not needed, so it is not kept.
  const { shop } = record;
  if ((await (await loadTokenClient()).request(shop, request)).user) return undefined;
  throw new ShopifyAuthError("grant_refused", "Shopify's answer is not an online token for a user.", { shop });
}

/** Sends the merchant to where they were going. In a standalone app that also signs them in. */
export async function redirectIntoApp(
  { shop, host }: VerifiedCallback,
  consent: Consent,
  { grant, userId }: CodeResult,
): Promise<Reply> {
  const [clientId, embedded] = [setting("clientId"), setting("embedded")];
  const [secret] = await clientSecrets();
  const cookies = embedded ? [] : [createLoginCookie({ shop, installId: grant.installId, userId }, secret)];
  if (!embedded && consentCanDropOptionalScopes()) cookies.push(createReturningCookie(shop, secret));

  // Under managed installation Shopify may pass over optional scopes here. The place would then ask again for ever.
  const skippedScopes = setting("legacyInstallFlow") ? [] : missingScopes(consent.optionalScopes, grant.scopes);
  if (skippedScopes.length > 0) return redirect(optionalScopesUrl(shop, clientId, skippedScopes), cookies);

  const { returnPath } = consent;
  return redirect(
    embedded ? adminAppUrl(shop, clientId, host, returnPath) : standaloneAppUrl(shop, returnPath),
    cookies,
  );
}
