import { PATHS } from "../config/routes";
import { appUrl, setting } from "../config/settings";
import type { Shop } from "../shopify/shop";
import { RELOAD_PARAMETER, RELOADED_AT_PARAMETER } from "../web/frame";

/**
 * The page to return to after an install or a sign-in: a path inside the app, with the app's own query parameters. Only
 * this module can create one. `undefined` stands for the app's home page.
 */
export type ReturnPath = string & { readonly __checked: "return path" };

/** The parameter of `/install` that holds the return path. */
export const RETURN_TO = "return_to";

/**
 * A path of this length, URL-encoded again for `/install`, still fits in API Gateway's 10 KB along with the cookies.
 */
const MAX_LENGTH = 2048;
const SHOPIFY_PARAMETERS = ["shop", "host", "embedded", "id_token", "hmac", "code", "state", "timestamp"];
/** The admin adds these to its iframe's URL. Outside the iframe, parameters with these names belong to the app. */
const FRAME_PARAMETERS = ["locale", "session", "protocol", "appLoadId", "link_source"];

/** Parses an untrusted path and query. Returns undefined, the home page, if it is not inside the app or is too long. */
export function parseReturnPath(text: string | null | undefined): ReturnPath | undefined {
  if (!text?.startsWith("/")) return undefined;
  // The URL parser resolves ".." segments against the root, so none is left that could lead out of the app's prefix.
  const { pathname, searchParams: query } = new URL(`https://app.invalid${text}`);
  // A server behind us may decode the path before it resolves it, so encoded ".." segments are rejected too.
  if (/^\/\/|(\/|%2f|%5c)(\.|%2e){2}($|\/|%2f|%5c)/i.test(pathname)) return undefined;
  if (Object.values<string>(PATHS).includes(pathname)) return undefined;

  const isInFrame = query.get("embedded") === "1" || query.has("id_token");
  for (const name of [
    ...SHOPIFY_PARAMETERS,
    RELOAD_PARAMETER,
    RELOADED_AT_PARAMETER,
    ...(isInFrame ? FRAME_PARAMETERS : []),
  ]) {
    query.delete(name);
  }
  const returnPath = query.size > 0 ? `${pathname}?${query}` : pathname;
  return returnPath === "/" || returnPath.length > MAX_LENGTH ? undefined : (returnPath as ReturnPath);
}

/** The return path for a full URL, if that URL is inside the app. */
export function returnPathFromUrl(url: string | undefined): ReturnPath | undefined {
  const base = setting("appUrl");
  // When the app's URL has a path prefix, the home page's URL may not end in a slash.
  return url?.startsWith(base) ? parseReturnPath(url.slice(base.length).replace(/^\?/, "/?")) : undefined;
}

/**
 * The URL of a return path in a standalone app. It names the shop, since another tab may sign in to a different one.
 */
export function standaloneAppUrl(shop: Shop, returnPath: ReturnPath | undefined): string {
  return `${appUrl(returnPath)}${returnPath?.includes("?") ? "&" : "?"}shop=${shop}`;
}
