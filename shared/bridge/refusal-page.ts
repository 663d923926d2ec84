// Shows our error pages in an app on Shopify's library. A Response that a loader throws goes to the app's error
// boundary, and the newest versions of Shopify's `boundary.error` escape its HTML. So the browser is redirected to
// /auth/refusal. The app's `auth.$` route serves that path, and has no error boundary.
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { clientSecrets } from "../aws/client-secret";
import type { IncomingRequest } from "../aws/http-api";
import { safeEqual, signForPurpose } from "../base/crypto";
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

/**
 * Turns one of our replies into a Response that a loader can throw. An HTML page may become a redirect that carries the
 * page in its URL. The page is signed, so that nobody else can have the app show HTML of their own.
 */
export async function toThrowableResponse(
  apps: LibraryApps,
  options: LibraryOptions,
  request: IncomingRequest,
  reply: Reply,
): Promise<Response> {
  if (!reply.headers["content-type"]?.startsWith("text/html")) return toResponse(reply);
  // Where the boundary shows HTML, an error page is thrown as it is, since the app may look at its status. A page that
  // exits the iframe is always redirected to, since it has to work in any boundary.
  if (reply.statusCode >= 400 && (await apps.errorBoundaryShowsHtml())) return toResponse(reply);
  let secret: string;
  try {
    [secret] = await clientSecrets();
  } catch (error) {
    if (!(error instanceof ShopifyAuthError)) throw error;
    // The page cannot be signed without the secret. Plain text looks the same in any error boundary.
    return toResponse({ ...reply, body: error.message.replace(/[<>&]/g, " ") });
  }
  const page = deflateRawSync(JSON.stringify(reply)).toString("base64url");
  const kept = [...request.query].filter(([name]) => FRAME_PARAMETERS.includes(name));
  const query = new URLSearchParams([...kept, ["page", page], ["mac", signPage(page, secret)]]);
  const { "content-type": _, ...headers } = reply.headers;
  return toResponse(withHeaders(redirect(appUrl(refusalPagePath(options), query)), headers));
}

/** If this request is a redirect from `toThrowableResponse`, verifies the page that it carries and throws it. */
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
  return signForPurpose("refusal page", page, secret);
}
