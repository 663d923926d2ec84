import type { IncomingRequest } from "../aws/http-api";
import { setting } from "../config/settings";
import { parseReturnPath, type ReturnPath, returnPathFromUrl } from "../install/return-path";
import { getSingleParameter } from "../shopify/query";
import { bearerToken } from "../shopify/session-token";
import { asShop, parseTypedShop, type Shop } from "../shopify/shop";
import { isFromOtherOrigin } from "../web/cors";
import { hasFormBody } from "../web/form";
import { isAppBridgeReload, isInFrame } from "../web/frame";
import { wantsJson } from "../web/replies";

/** What is known so far about a request that should come from the shop's staff. */
export interface RequestContext {
  readonly request: IncomingRequest;
  /** A person sees the response to a page or a form. A script reads the response to a fetch. */
  readonly kind: "page" | "form" | "fetch";
  /**
   * How it is authenticated: by session token or login cookie. `launch` is an embedded app opened outside the admin.
   */
  readonly authMethod: "token" | "cookie" | "launch";
  /** The shop that the request claims to be for, until a verified session token or cookie replaces it. */
  shop: Shop | undefined;
}

export function createRequestContext(request: IncomingRequest): RequestContext {
  const kind = classifyRequest(request);
  return { request, kind, authMethod: chooseAuthMethod(request, kind), shop: asShop(request.query.get("shop")) };
}

function classifyRequest(request: IncomingRequest): RequestContext["kind"] {
  const { method, path, query, headers } = request;
  if (isAppBridgeReload(request)) return "page";
  if (headers.authorization !== undefined || isFromScript(request)) return "fetch";
  const wantsHtml = (headers.accept ?? "").includes("text/html");
  if (method === "POST") return wantsHtml || hasFormBody(request) ? "form" : "fetch";
  if (method !== "GET" && method !== "HEAD") return "fetch";
  if (wantsHtml || query.has("embedded") || query.has("hmac")) return "page";
  return path === "/" && !isFromOtherOrigin(request) ? "page" : "fetch";
}

export function isFromScript(request: IncomingRequest): boolean {
  return request.headers["sec-fetch-dest"] === "empty" || wantsJson(request);
}

function chooseAuthMethod(request: IncomingRequest, kind: RequestContext["kind"]): RequestContext["authMethod"] {
  if (setting("embedded")) return kind !== "page" || isInFrame(request) ? "token" : "launch";
  // A standalone app can have extensions too, and they send session tokens.
  return kind === "fetch" && isFromOtherOrigin(request) && bearerToken(request.headers.authorization)
    ? "token"
    : "cookie";
}

/** Parses the `shop` parameter, in any form that people type it, and records it in the context. */
export function parseAndSetClaimedShop(context: RequestContext): Shop | undefined {
  const text = getSingleParameter(context.request.query, "shop");
  context.shop = text === undefined ? undefined : parseTypedShop(text);
  return context.shop;
}

/** Where to send the merchant back to. The URL of a fetch or a form may not be a page, so those use the Referer. */
export function returnPathFor({ request: { path, query, headers }, kind }: RequestContext): ReturnPath | undefined {
  return kind === "page" ? parseReturnPath(`${path}?${query}`) : returnPathFromUrl(headers.referer);
}
