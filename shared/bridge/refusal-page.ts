// A Response that a loader throws is shown by the app's error boundary, and Shopify's `boundary.error` escapes HTML in
// its newest versions. So a browser is redirected to the app's `auth.$` route, which has no boundary, to get the page.
import { createHmac } from "node:crypto";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { clientSecrets } from "../aws/client-secret";
import type { IncomingRequest } from "../aws/http-api";
import { safeEqual } from "../base/crypto";
import { ShopifyAuthError } from "../base/errors";
import { toResponse } from "../callers/request-wrapper";
import { appUrl } from "../config/settings";
import { type Reply, redirect, withHeaders } from "../web/replies";
import type { LibraryApps } from "./library-apps";
import type { LibraryOptions } from "./library-types";

/** App Bridge reads these from the page's URL. */
const FRAME_PARAMETERS = ["shop", "host", "embedded", "locale"];

function refusalPagePath({ authPathPrefix }: LibraryOptions): string {
  return `${authPathPrefix || "/auth"}/refusal`;
}

/** The Response to throw for one of our replies. The page travels in the URL, signed, so no other can be shown. */
export async function toThrowableResponse(
  apps: LibraryApps,
  options: LibraryOptions,
  request: IncomingRequest,
  reply: Reply,
): Promise<Response> {
  if (!reply.headers["content-type"]?.startsWith("text/html")) return toResponse(reply);
  // Apps on such versions may look at an error's status. A page that leaves the frame must work in any boundary.
  if (reply.statusCode >= 400 && (await apps.errorBoundaryShowsHtml())) return toResponse(reply);
  let secret: string;
  try {
    [secret] = await clientSecrets();
  } catch (error) {
    if (!(error instanceof ShopifyAuthError)) throw error;
    // Text with no markup reads the same in any boundary.
    return toResponse({ ...reply, body: error.message.replace(/[<>&]/g, " ") });
  }
  const page = deflateRawSync(JSON.stringify(reply)).toString("base64url");
  const kept = [...request.query].filter(([name]) => FRAME_PARAMETERS.includes(name));
  const query = new URLSearchParams([...kept, ["page", page], ["mac", signPage(page, secret)]]);
  const { "content-type": _, ...headers } = reply.headers;
  return toResponse(withHeaders(redirect(appUrl(refusalPagePath(options), query)), headers));
}

/** Throws the page, if this request is for one. */
export async function throwIfRefusalPage(request: Request, options: LibraryOptions): Promise<void> {
  const { pathname, searchParams } = new URL(request.url);
  const [page, mac] = [searchParams.get("page"), searchParams.get("mac")];
  if (!pathname.endsWith(refusalPagePath(options)) || page === null || mac === null) return;
  if (!(await clientSecrets()).some((secret) => safeEqual(mac, signPage(page, secret)))) {
    throw new ShopifyAuthError("invalid_request", "This link is not valid. Open the app again from the Shopify admin.");
  }
  throw toResponse(JSON.parse(inflateRawSync(Buffer.from(page, "base64url")).toString()));
}

function signPage(page: string, secret: string): string {
  // A key of its own, so that no signature of Shopify's passes for this one.
  const key = createHmac("sha256", secret).update("\0shopify-auth-cdk refusal page").digest();
  return createHmac("sha256", key).update(page).digest("base64url");
}
