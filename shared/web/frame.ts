import type { IncomingRequest } from "../aws/http-api";
import { SECOND } from "../base/time";
import { appUrl, setting } from "../config/settings";
import type { Shop } from "../shopify/shop";
import { adminOrigins, appBridgeUrl } from "../shopify/urls";
import { type Html, html, page } from "./page";
import { pageReply, type Reply, redirect, withHeaders } from "./replies";

/**
 * On a 401, the first makes App Bridge retry a fetch with a new token. The second makes it send the top window to a
 * URL.
 */
export const RETRY_HEADER = "x-shopify-retry-invalid-session-request";
export const REAUTHORIZE_HEADER = "x-shopify-api-request-failure-reauthorize-url";

export const RELOAD_PARAMETER = "shopify-reload";
/** When the page was last reloaded to get a token. It is a time and not a flag, since it stays in the iframe's URL. */
export const RELOADED_AT_PARAMETER = "shopify-auth-reloaded";
/** Shorter than a session token's lifetime, so that a page whose token has simply expired is always reloaded. */
const RELOAD_WINDOW_MS = 45 * SECOND;

/**
 * The tags that load App Bridge. It needs the shop. If the URL has none and the browser blocks the iframe's storage,
 * the `shopify-shop` tag is its only source.
 */
export function appBridgeTags(shop?: Shop): Html {
  const clientId = setting("clientId");
  return html`<meta name="shopify-api-key" content="${clientId}">${shop && html`<meta name="shopify-shop" content="${shop}">`}
<script src="${appBridgeUrl()}" data-api-key="${clientId}"></script>`;
}

export function frameAncestorsHeader(shop: Shop | undefined): Record<string, string> {
  return { "content-security-policy": `frame-ancestors ${adminOrigins(shop).join(" ")};` };
}

/**
 * A fetch or a form can lead to a consent for optional scopes, or to a standalone sign-in. Afterwards, only its Referer
 * tells us which page to return to. An app that needs neither sends no Referer, since a page's URL can hold a session
 * token.
 */
export function pageReferrerPolicy(): Record<string, string> {
  return setting("embedded") && setting("optionalScopes").length === 0 ? {} : { "referrer-policy": "same-origin" };
}

export function isInFrame({ query, headers }: IncomingRequest): boolean {
  const marked = query.get("embedded") === "1" || query.has("id_token") || query.has(RELOAD_PARAMETER);
  return marked || headers["sec-fetch-dest"] === "iframe" || headers.authorization !== undefined;
}

/** App Bridge sends a session token to the URL in `shopify-reload`, so only a URL that we wrote is trusted. */
export function hasUntrustedReloadTarget(request: IncomingRequest): boolean {
  const targets = request.query.getAll(RELOAD_PARAMETER);
  return (
    targets.length > 0 &&
    (targets.length > 1 || !targets[0]?.startsWith(`${appUrl(request.path)}?${RELOADED_AT_PARAMETER}=`))
  );
}

/** App Bridge reloads a page by fetching it with a new session token, and writing the response into the document. */
export function isAppBridgeReload({ headers }: IncomingRequest): boolean {
  return headers["x-shopify-bounce"] !== undefined;
}

/** Whether this request's session token came from a reload. If so, another reload would only loop. */
export function wasJustReloaded(request: IncomingRequest): boolean {
  const { query } = request;
  if (isAppBridgeReload(request)) return true;
  // After a reload, the iframe's URL has the time but no token. Loading that URL again is not a loop.
  return query.has("id_token") && Math.abs(Date.now() - Number(query.get(RELOADED_AT_PARAMETER))) < RELOAD_WINDOW_MS;
}

/**
 * Gets a new session token for a page, in two steps. First a redirect adds `shopify-reload` to the URL. Then a page
 * with nothing but App Bridge reloads it.
 */
export function reloadWithTokenReply(request: IncomingRequest): Reply {
  // App Bridge does not reload a URL that has an `id_token`, however old.
  if (request.query.has(RELOAD_PARAMETER) && !request.query.has("id_token") && !hasUntrustedReloadTarget(request)) {
    // App Bridge writes the app's page into this document, so this document's referrer policy applies to it.
    return withHeaders(
      pageReply(200, html`<!doctype html><head>${appBridgeTags()}</head>`.markup),
      pageReferrerPolicy(),
    );
  }
  const query = new URLSearchParams(request.query);
  for (const name of ["id_token", RELOAD_PARAMETER, RELOADED_AT_PARAMETER]) query.delete(name);
  query.set(
    RELOAD_PARAMETER,
    appUrl(request.path, new URLSearchParams([[RELOADED_AT_PARAMETER, String(Date.now())], ...query])),
  );
  return redirect(appUrl(request.path, query));
}

/**
 * App Bridge can write only HTML into the page. For anything else, such as a download, this page navigates the iframe
 * to the URL with a new session token.
 */
export function navigateWithTokenReply({ path, query }: IncomingRequest, shop: Shop): Reply {
  const title = "Opening the file";
  const body = html`<h1 data-url="${appUrl(path, query)}">${title}</h1>
<p><a class="button" href="${appUrl("/", { shop, embedded: "1" })}">Back to the app</a></p>
<script>
shopify.idToken().then((token) => {
  const url = new URL(document.querySelector("h1").dataset.url);
  url.searchParams.set("id_token", token);
  location.replace(url);
});
</script>`;
  return pageReply(200, page({ title, head: appBridgeTags(shop), body }));
}

/**
 * A page that sends the top window to `url`. Shopify's pages do not load in an iframe, and our cookie cannot be set
 * there.
 */
export function exitIframeReply(url: string, shop: Shop | undefined, title = "The app needs your approval"): Reply {
  const body = html`<h1>${title}</h1>
<p><a id="next" class="button" href="${url}" target="_top">Continue</a></p>
<script>window.open(document.getElementById("next").href, "_top")</script>`;
  return pageReply(200, page({ title, head: appBridgeTags(shop), body }));
}
