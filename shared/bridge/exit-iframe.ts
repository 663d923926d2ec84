// Shopify's library has an exit-iframe page that sends the top window to any https URL in its query, and that needs no
// session token. To prevent an open redirect, we allow only URLs of the app and of Shopify.
import { ShopifyAuthError } from "../base/errors";
import { appUrl } from "../config/settings";
import { asShop } from "../shopify/shop";
import { endpointOverride } from "../shopify/urls";

export function rejectForeignExitIframe(request: Request): void {
  const { pathname, searchParams } = new URL(request.url);
  if (!pathname.endsWith("/exit-iframe")) return;
  const targets = searchParams.getAll("exitIframe");
  if (targets.length > 0 && targets.every(isAppOrShopify)) return;
  throw new ShopifyAuthError("invalid_request", "The exitIframe parameter must be a URL of the app or of Shopify.");
}

function isAppOrShopify(target: string): boolean {
  const { origin } = new URL(appUrl());
  if (!URL.canParse(target, origin)) return false;
  const url = new URL(target, origin);
  if (url.origin === origin || url.href.startsWith(`${endpointOverride() ?? origin}/`)) return true;
  if (url.protocol !== "https:") return false;
  // Storefronts and Shopify's CDN are excluded, since anyone can put content there.
  if (asShop(url.host)) return /^\/admin(\/|$)/.test(url.pathname);
  return /(^|\.)shopify\.com$/.test(url.host) && !url.host.startsWith("cdn.");
}
