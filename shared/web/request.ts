import { bodyTooLargeError, type IncomingRequest, parseCookies } from "../aws/http-api";
import { ShopifyAuthError } from "../base/errors";
import { setting } from "../config/settings";

/** Reads the web's Request. The path prefix of the app's public URL is removed, if the Request's URL has it. */
export function readRequest(request: Request): IncomingRequest {
  const { url, method, headers } = request;
  const { pathname, searchParams } = new URL(url);
  const prefix = new URL(setting("appUrl")).pathname;
  return {
    method,
    path: `${pathname}/`.startsWith(`${prefix}/`) && prefix !== "/" ? pathname.slice(prefix.length) || "/" : pathname,
    query: searchParams,
    headers: Object.fromEntries(headers),
    cookies: parseCookies(headers.get("cookie") ?? undefined),
    body: (maxBytes) => copyBody(request, maxBytes),
  };
}

async function copyBody(request: Request, maxBytes: number): Promise<Buffer> {
  if (request.bodyUsed) {
    throw new ShopifyAuthError("invalid_setting", "The request's body was read before the request was authenticated.");
  }
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Cancelling a clone's body would wait for the original body, which may never be read.
  for await (const chunk of request.clone().body?.values({ preventCancel: true }) ?? []) {
    size += chunk.length;
    if (size > maxBytes) throw bodyTooLargeError(maxBytes);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
