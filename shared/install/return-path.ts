import { PATHS } from "../config/routes";
import { appUrl, setting } from "../config/settings";
import type { Shop } from "../shopify/shop";
import { RELOAD_PARAMETER, RELOADED_AT_PARAMETER } from "../web/frame";

/** A path inside the app, with the app's own parameters. Only this module can make one. The home is `undefined`. */
export type ReturnPath = string & { readonly __checked: "return path" };

/** The parameter of `/install` that names the place. */
export const RETURN_TO = "return_to";

/** Encoded once more for `/install`, this still fits API Gateway's 10 KB with the cookies. */
const MAX_LENGTH = 2048;
const SHOPIFY_PARAMETERS = ["shop", "host", "embedded", "id_token", "hmac", "code", "state", "timestamp"];
/** The admin adds these to its frame. Anywhere else they are the app's own. */
const FRAME_PARAMETERS = ["locale", "session", "protocol", "appLoadId", "link_source"];

/** Takes a path with its query, from anyone. What names no place inside the app, or is too long, is the home. */
export function parseReturnPath(text: string | null | undefined): ReturnPath | undefined {
  if (!text?.startsWith("/")) return undefined;
  // The parser resolves dot segments against a root, so none is left to climb out of the app's prefix.
  const { pathname, searchParams: query } = new URL(`https://app.invalid${text}`);
  // A server further on may decode the path before it resolves it.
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

/** The place that a public URL names, if the URL is the app's. */
export function returnPathFromUrl(url: string | undefined): ReturnPath | undefined {
  const base = setting("appUrl");
  // Under a path prefix, the home's URL need not end in a slash.
  return url?.startsWith(base) ? parseReturnPath(url.slice(base.length).replace(/^\?/, "/?")) : undefined;
}

/** The place's URL in a standalone app. It names the shop, since another tab may sign in to another. */
export function standaloneAppUrl(shop: Shop, returnPath: ReturnPath | undefined): string {
  return `${appUrl(returnPath)}${returnPath?.includes("?") ? "&" : "?"}shop=${shop}`;
}
