import { ShopifyAuthError } from "../base/errors";
import type { Shop } from "../shopify/shop";
import { adminLinkUrl } from "../shopify/urls";
import { exitIframeReply, REAUTHORIZE_HEADER } from "../web/frame";
import { jsonReply, type Reply, redirect, withHeaders } from "../web/replies";
import { isFromScript, type RequestContext } from "./request-context";

/** Builds the response that sends the top window to `target`. How it does so depends on the kind of request. */
export function redirectTop({ request, kind, authMethod }: RequestContext, shop: Shop, target: string | URL): Reply {
  const url = parseRedirectTarget(shop, String(target));
  // The response to a fetch cannot navigate a window. App Bridge acts on this header. In a standalone app, the app's
  // own script has to.
  const isFetch = authMethod === "token" ? kind === "fetch" : isFromScript(request);
  if (isFetch)
    return withoutContentSecurityPolicy(withHeaders(jsonReply(401, { location: url }), { [REAUTHORIZE_HEADER]: url }));
  return withoutContentSecurityPolicy(
    authMethod === "token" ? exitIframeReply(url, shop, "Taking you there") : redirect(url),
  );
}

/** The app returns this reply as its own, and the wrapper then adds the policy that fits the request. */
function withoutContentSecurityPolicy({
  headers: { "content-security-policy": _, ...headers },
  ...reply
}: Reply): Reply {
  return { ...reply, headers };
}

/** Returns the URL in normalized form, which has no control characters and so is safe in a header. */
function parseRedirectTarget(shop: Shop, text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const allowed = url && (/^https?:$/.test(url.protocol) ? url.href : adminLinkUrl(shop, url));
  if (allowed) return allowed;
  throw new ShopifyAuthError("invalid_request", "redirectTop takes a whole https:, http: or shopify://admin/ URL.");
}
