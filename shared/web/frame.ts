import type { IncomingRequest } from "../aws/http-api";
import { SECOND } from "../base/time";
import { appUrl, setting } from "../config/settings";
import type { Shop } from "../shopify/shop";
import { adminOrigins, appBridgeUrl } from "../shopify/urls";
import { type Html, html, page } from "./page";
import { pageReply, type Reply, redirect, withHeaders } from "./replies";

/** On a 401, these have App Bridge repeat a fetch with a new token, or send the top window to a URL. */
export const RETRY_HEADER = "x-shopify-retry-invalid-session-request";
export const REAUTHORIZE_HEADER = "x-shopify-api-request-failure-reauthorize-url";

export const RELOAD_PARAMETER = "shopify-reload";
/** When the page was last reloaded for a token. It is a time, since it stays in the frame's URL afterwards. */
export const RELOADED_AT_PARAMETER = "shopify-auth-reloaded";
/** Shorter than a session token's life, so that a token which merely expired always gets its reload. */
const RELOAD_WINDOW = 45 * SECOND;

/** App Bridge needs the shop. Where the URL has none and the browser blocks the frame's storage, it has only the tag. */
export function appBridgeTags(shop?: Shop): Html {
  const clientId = setting("clientId");
  return html`<meta name="shopify-api-key" content="${clientId}">${shop && html`<meta name="shopify-shop" content="${shop}">`}
<script src="${appBridgeUrl()}" data-api-key="${clientId}"></script>`;
}

export function frameAncestorsHeader(shop: Shop | undefined): Record<string, string> {
  return { "content-security-policy": `frame-ancestors ${adminOrigins(shop).join(" ")};` };
}

/**
 * A fetch or a form can lead to a consent for optional scopes, or to a standalone sign-in. Only its Referer names the
 * page to come back to. An app that has neither sends none, since a page's URL can hold a session token.
 */
export function pageReferrerPolicy(): Record<string, string> {
  return setting("embedded") && setting("optionalScopes").length === 0 ? {} : { "referrer-policy": "same-origin" };
}

export function isInFrame({ query, headers }: IncomingRequest): boolean {
  const marked = query.get("embedded") === "1" || query.has("id_token") || query.has(RELOAD_PARAMETER);
  return marked || headers["sec-fetch-dest"] === "iframe" || headers.authorization !== undefined;
}

/** App Bridge sends a session token wherever `shopify-reload` says, so only a target that we wrote may stay. */
export function hasUntrustedReloadTarget(request: IncomingRequest): boolean {
  const targets = request.query.getAll(RELOAD_PARAMETER);
  return (
    targets.length > 0 &&
    (targets.length > 1 || !targets[0]?.startsWith(`${appUrl(request.path)}?${RELOADED_AT_PARAMETER}=`))
  );
}

/** App Bridge's reload is a fetch with a fresh token, whose answer it writes into the page. */
export function isAppBridgeReload({ headers }: IncomingRequest): boolean {
  return headers["x-shopify-bounce"] !== undefined;
}

/** Whether this request's token came from a reload, so that another would only loop. */
export function wasJustReloaded(request: IncomingRequest): boolean {
  const { query } = request;
  if (isAppBridgeReload(request)) return true;
  // A reload leaves the frame at a URL with the time and no token. Loading that again is no loop.
  return query.has("id_token") && Math.abs(Date.now() - Number(query.get(RELOADED_AT_PARAMETER))) < RELOAD_WINDOW;
}

/** Gets the page a fresh session token: first a redirect that adds `shopify-reload`, then App Bridge alone. */
export function reloadWithToken(request: IncomingRequest): Reply {
  // App Bridge does not reload a URL that has an `id_token`, however old.
  if (request.query.has(RELOAD_PARAMETER) && !request.query.has("id_token") && !hasUntrustedReloadTarget(request)) {
    // The app's page is written into this one, and keeps its policy.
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

/** App Bridge writes only HTML into the page. For anything else, such as a download, this has the frame navigate. */
export function navigateWithToken({ path, query }: IncomingRequest, shop: Shop): Reply {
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

/** Sends the top window to `url`. Shopify's pages refuse to load in a frame, and our cookie cannot be set in one. */
export function exitIframe(url: string, shop: Shop | undefined, title = "The app needs your approval"): Reply {
  const body = html`<h1>${title}</h1>
<p><a id="next" class="button" href="${url}" target="_top">Continue</a></p>
<script>window.open(document.getElementById("next").href, "_top")</script>`;
  return pageReply(200, page({ title, head: appBridgeTags(shop), body }));
}
