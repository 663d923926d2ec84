import { ENV, invalidSetting } from "../base/env";
import { ShopifyAuthError } from "../base/errors";
import type { Shop } from "./shop";

export const LATEST_API_VERSION = "2026-10";

const ADMIN = "https://admin.shopify.com";

/**
 * The URL that replaces Shopify's hosts, such as the simulator's, if one is set. Secrets are sent there unencrypted, so
 * it must be a loopback URL.
 */
export function endpointOverride(text = process.env[ENV.endpointUrl]): string | undefined {
  if (!text) return undefined;
  if (/^https?:\/\/(localhost|127(\.\d{1,3}){3}|\[::1\])(:\d{1,5})?(\/[\w./-]*)?$/.test(text)) {
    return text.replace(/\/$/, "");
  }
  throw invalidSetting(ENV.endpointUrl, "must be a loopback URL, such as http://127.0.0.1:4000");
}

/** Rewrites a URL of Shopify's to go to the endpoint override, if one is set. */
export function applyEndpointOverride(url: string): string {
  const base = endpointOverride();
  return base ? `${base}/${url.slice("https://".length)}` : url;
}

export function consentUrl(
  shop: Shop,
  ask: { clientId: string; scopes: string[]; redirectUri: string; state: string; perUser: boolean },
): string {
  const query = new URLSearchParams({
    client_id: ask.clientId,
    scope: ask.scopes.join(","),
    redirect_uri: ask.redirectUri,
    state: ask.state,
  });
  if (ask.perUser) query.set("grant_options[]", "per-user");
  return applyEndpointOverride(`https://${shop}/admin/oauth/authorize?${query}`);
}

/** Where Shopify-managed installation asks for optional scopes. */
export function optionalScopesUrl(shop: Shop, clientId: string, scopes: string[]): string {
  const query = new URLSearchParams({ client_id: clientId, optional_scopes: scopes.join(",") });
  return applyEndpointOverride(`https://${shop}/admin/oauth/install?${query}`);
}

/** The token endpoint's real URL, without any override. A client assertion has it as its audience. */
export function tokenAudience(shop: Shop): string {
  return `https://${shop}/admin/oauth/access_token`;
}

export function tokenUrl(shop: Shop): string {
  return applyEndpointOverride(tokenAudience(shop));
}

/**
 * The URL of the app's page in the admin, which opens the app at `returnPath`. `host` is used only if it has one of the
 * two forms that Shopify sends.
 */
export function adminAppUrl(shop: Shop, clientId: string, host?: string | null, returnPath = ""): string {
  const decoded = Buffer.from(host ?? "", "base64").toString();
  const base = /^admin\.shopify\.com\/store\/[a-z0-9-]+$/i.test(decoded) ? decoded : `${shop}/admin`;
  return applyEndpointOverride(`https://${base}/apps/${encodeURIComponent(clientId)}${returnPath}`);
}

/** The page that an admin link such as `shopify://admin/orders` stands for, if `url` is one. */
export function adminLinkUrl(shop: Shop, url: URL): string | undefined {
  const [, below] = url.href.match(/^shopify:\/*admin($|[/?#].*)/i) ?? [];
  return below === undefined
    ? undefined
    : applyEndpointOverride(new URL(`${ADMIN}/store/${shop.split(".")[0]}${below}`).href);
}

export function adminHomeUrl(): string {
  return applyEndpointOverride(`${ADMIN}/`);
}

export function appBridgeUrl(): string {
  return applyEndpointOverride("https://cdn.shopify.com/shopifycloud/app-bridge.js");
}

/** Throws unless the URL is in this shop's admin, since the shop's token will be sent to it. */
export function requireAdminApiUrl(shop: Shop, text: string): string {
  const own = `https://${shop}/admin/`;
  const base = endpointOverride();
  const real = base && text.startsWith(`${base}/`) ? `https://${text.slice(base.length + 1)}` : text;
  const url = URL.canParse(real) ? new URL(real).href : "";
  if (url.startsWith(own)) return applyEndpointOverride(url);
  throw new ShopifyAuthError("invalid_request", `The URL is outside ${own}, so the token was not sent.`, {
    shop,
  });
}

/** The origins that may frame an embedded page. */
export function adminOrigins(shop: Shop | undefined): string[] {
  const base = endpointOverride();
  return [...(shop ? [`https://${shop}`] : []), ADMIN, ...(base ? [new URL(base).origin] : [])];
}
