// Each kind of caller has two wrappers: one for a Lambda handler, and one for the web's Request and Response. A bundle
// includes only those that the app imports.
import type { HttpResult } from "../aws/http-api";
import type { JsonObject } from "../base/json";
import { authenticateProxy, type ProxySession } from "./app-proxy";
import { authenticateStaff } from "./authenticate";
import { authenticateCustomer, type CustomerExtensionOptions, type CustomerSession } from "./customer-extension";
import { type AppHandler, type AppResult, type LambdaHandler, wrapLambdaHandler } from "./lambda-wrapper";
import { handleWebRequest, type RequestHandler, toResponse } from "./request-wrapper";
import type { Session } from "./session";
import { authenticateSignedPost, type SignedPostSession } from "./signed-post";

/**
 * Wraps a Lambda handler for the shop's staff: pages, fetches, forms, and admin and POS extensions.
 *
 * It adds `frame-ancestors` beside any policy of yours, and `Cache-Control: no-store`, `X-Content-Type-Options` and
 * `Referrer-Policy` unless you set them. That policy is `no-referrer`, or `same-origin` in an app that is standalone
 * or has optional scopes, so that the merchant returns from a consent to the page that asked for it.
 *
 * Extensions get `Access-Control-Allow-Origin: *`. In a standalone app, a call from another origin needs a session
 * token, since the cookie counts only on the app's own origin and for links to it. If a request carries two valid
 * session tokens, they must name the same user.
 */
export function authenticated(handler: AppHandler<Session<HttpResult>, AppResult>): LambdaHandler {
  return wrapLambdaHandler("request", authenticateStaff, handler);
}

/** `authenticated`, on the web's Request and Response. The request's body can still be read. */
export function authenticatedRequest(request: Request, handler: RequestHandler<Session<Response>>): Promise<Response> {
  return handleWebRequest("request", authenticateStaff, request, (session: Session) =>
    handler({ ...session, redirectTop: (url) => toResponse(session.redirectTop(url)) }),
  );
}

/**
 * Wraps a Lambda handler that serves the app proxy. It adds `Cache-Control: no-store` unless you set that header.
 *
 * Like `customerExtension` and `signedPost`, it refreshes an expired token only on the first Admin API call, so a
 * handler that makes none still answers while Shopify is down. Shopify's error messages go to the log, not the caller.
 */
export function appProxy(handler: AppHandler<ProxySession, AppResult>): LambdaHandler {
  return wrapLambdaHandler("proxy", authenticateProxy, handler);
}

/** `appProxy`, on the web's Request and Response. */
export function appProxyRequest(request: Request, handler: RequestHandler<ProxySession>): Promise<Response> {
  return handleWebRequest("proxy", authenticateProxy, request, handler);
}

/** Wraps a Lambda handler that a checkout, customer account or post-purchase extension calls. */
export function customerExtension(
  handler: AppHandler<CustomerSession, AppResult>,
  options?: CustomerExtensionOptions,
): LambdaHandler {
  return wrapLambdaHandler("customer", (incoming, run) => authenticateCustomer(incoming, run, options), handler);
}

/** `customerExtension`, on the web's Request and Response. */
export function customerExtensionRequest(
  request: Request,
  handler: RequestHandler<CustomerSession>,
  options?: CustomerExtensionOptions,
): Promise<Response> {
  return handleWebRequest(
    "customer",
    (incoming, run) => authenticateCustomer(incoming, run, options),
    request,
    handler,
  );
}

/** Wraps a Lambda handler for a Flow action, or a fulfillment or carrier service. It takes a POST of up to 5 MB. */
export function signedPost<Payload = JsonObject>(
  handler: AppHandler<SignedPostSession<Payload>, AppResult>,
): LambdaHandler {
  return wrapLambdaHandler("signed post", authenticateSignedPost, handler);
}

/** `signedPost`, on the web's Request and Response. The request's body can still be read. */
export function signedPostRequest<Payload = JsonObject>(
  request: Request,
  handler: RequestHandler<SignedPostSession<Payload>>,
): Promise<Response> {
  return handleWebRequest("signed post", authenticateSignedPost, request, handler);
}
