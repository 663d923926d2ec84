// The steps of the callback that are not the consent's own.
import { clientSecrets } from "../aws/client-secret";
import type { Incoming } from "../aws/http-api";
import { keyRing } from "../aws/key-ring";
import { note } from "../aws/telemetry";
import { ShopifyAuthError } from "../base/errors";
import { setting } from "../config/settings";
import { verifyQuery } from "../shopify/hmac";
import { single } from "../shopify/query";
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
import { loginCookie, returningCookie } from "./login-cookie";
import { dropsOptionalScopes } from "./next-consent";
import { standaloneUrl } from "./place";

/** A callback that Shopify signed. It is not yet tied to a browser. */
export interface Callback {
  readonly shop: Shop;
  readonly state: string;
  readonly code: string;
  readonly host: string | undefined;
}

/** What a code that Shopify accepted has given. */
export interface Granted {
  readonly grant: StoredToken;
  /** In online mode, after the per-user code. */
  readonly userId?: string;
}

export async function verifyCallback({ query }: Incoming): Promise<Callback> {
  const shop = parseShop(single(query, "shop"));
  const [state = "", code, host] = ["state", "code", "host"].map((name) => single(query, name));
  note({ shop });
  const [secrets] = await Promise.all([clientSecrets(), keyRing()]);
  verifyQuery(query, secrets);
  if (query.has("error")) throw new ShopifyAuthError("consent_refused", "The app's access was not approved.");
  if (!code) throw new ShopifyAuthError("invalid_request", "The code parameter is missing.");
  return { shop, state, code, host };
}

/** Spends the code, and stores what is worth keeping: the shop's grant, or in online mode the user's. */
export async function spendCode({ shop, code }: Callback, { mode }: Consent): Promise<Granted> {
  const stored = mode === "offline" ? await exchangeAuthorizationCode(shop, code) : await readRecord(shop);
  const { record, toApprove } = await checkRequiredScopes(stored, true);
  if (toApprove.length > 0) {
    throw new ShopifyAuthError("missing_scope", `The app needs scopes that were not granted: ${toApprove.join(", ")}.`);
  }
  const userId = mode === "online" ? await spendUserCode(record, code) : undefined;
  note({ outcome: "granted" });
  return { grant: requireUsableToken(record), userId };
}

async function spendUserCode(record: ShopRecord, code: string): Promise<string | undefined> {
  const request = codeGrant(code, "online");
  if (setting("accessMode") === "online") return (await requestAndStoreOnlineToken(record, request)).user.id;
  // The code only proves that Shopify knows the user. Their token is not needed, so it is not kept.
  const { shop } = record;
  if ((await (await loadTokenClient()).request(shop, request)).user) return undefined;
  throw new ShopifyAuthError("grant_refused", "Shopify's answer is not an online token for a user.", { shop });
}

/** Sends the merchant to where they were going. In a standalone app that also signs them in. */
export async function enterApp({ shop, host }: Callback, consent: Consent, { grant, userId }: Granted): Promise<Reply> {
  const [clientId, embedded] = [setting("clientId"), setting("embedded")];
  const [secret] = await clientSecrets();
  const cookies = embedded ? [] : [loginCookie({ shop, installId: grant.installId, userId }, secret)];
  if (!embedded && dropsOptionalScopes()) cookies.push(returningCookie(shop, secret));

  // Under managed installation Shopify may pass over optional scopes here. The place would then ask again for ever.
  const passedOver = setting("legacyInstallFlow") ? [] : missingScopes(consent.optionalScopes, grant.scopes);
  if (passedOver.length > 0) return redirect(optionalScopesUrl(shop, clientId, passedOver), cookies);

  const { place } = consent;
  return redirect(embedded ? adminAppUrl(shop, clientId, host, place) : standaloneUrl(shop, place), cookies);
}
