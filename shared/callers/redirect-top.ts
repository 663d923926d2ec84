import { ShopifyAuthError } from "../base/errors";
import type { Shop } from "../shopify/shop";
import { adminLinkUrl } from "../shopify/urls";
import { exitIframe, REAUTHORIZE_HEADER } from "../web/frame";
import { jsonReply, type Reply, redirect, withHeaders } from "../web/replies";
import { isFromScript, type RequestContext } from "./request-context";

/** The response that takes the top window to `target`, by whichever means this kind of request has. */
export function redirectTop({ request, kind, authMethod }: RequestContext, shop: Shop, target: string | URL): Reply {
  const url = parseRedirectTarget(shop, String(target));
  // No answer to a fetch can move a window. App Bridge acts on this header, and a standalone app's script has to.
  const isFetch = authMethod === "token" ? kind === "fetch" : isFromScript(request);
  if (isFetch)
    return withoutContentSecurityPolicy(withHeaders(jsonReply(401, { location: url }), { [REAUTHORIZE_HEADER]: url }));
  return withoutContentSecurityPolicy(
    authMethod === "token" ? exitIframe(url, shop, "Taking you there") : redirect(url),
  );
}

/** This goes out as the app's own answer, and the wrapper adds the policy that fits the request. */
function withoutContentSecurityPolicy({
  headers: { "content-security-policy": _, ...headers },
  ...reply
}: Reply): Reply {
  return { ...reply, headers };
}

/** The parser's own spelling, which has no control character and so can be a header. */
function parseRedirectTarget(shop: Shop, text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const allowed = url && (/^https?:$/.test(url.protocol) ? url.href : adminLinkUrl(shop, url));
  if (allowed) return allowed;
  throw new ShopifyAuthError("invalid_request", "redirectTop takes a whole https:, http: or shopify://admin/ URL.");
}
