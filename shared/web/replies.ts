import type { IncomingRequest } from "../aws/http-api";
import { addErrorToLog } from "../aws/telemetry";
import { type ErrorCode, ShopifyAuthError } from "../base/errors";
import { html, page } from "./page";

export interface Reply {
  readonly statusCode: number;
  readonly headers: Record<string, string>;
  readonly cookies?: string[];
  readonly body: string;
}

/** A link that a merchant can follow from an error page. */
export interface ErrorPageLink {
  readonly url: string;
  readonly label: string;
  /** By default, the link opens in the top window. */
  readonly staysInFrame?: boolean;
}

/** URLs here hold codes and session tokens, so nothing is cached and no referrer is sent. */
export const SAFE_HEADERS = {
  "cache-control": "no-store",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
  "content-security-policy": "frame-ancestors 'none';",
};

const STATUS: Record<ErrorCode, number> = {
  invalid_request: 400,
  invalid_shop: 400,
  cookies_required: 400,
  invalid_signature: 401,
  stale_signature: 401,
  invalid_session_token: 401,
  unauthenticated: 401,
  not_installed: 401,
  reauthorization_required: 401,
  consent_required: 401,
  consent_refused: 403,
  missing_scope: 403,
  wrong_origin: 403,
  payload_too_large: 413,
  invalid_setting: 500,
  forbidden: 502,
  graphql_error: 502,
  rest_error: 502,
  grant_refused: 502,
  token_rejected: 502,
  shopify_unavailable: 502,
  client_secret_rejected: 502,
  shop_unavailable: 503,
  throttled: 503,
  aws_unavailable: 503,
  busy: 503,
  secret_unset: 503,
  unreadable_item: 503,
};

const TITLES: Record<number, string> = {
  400: "This request cannot be used",
  401: "We could not confirm who you are",
  403: "Permission was not given",
};

export function redirect(location: string, cookies: string[] = []): Reply {
  return { statusCode: 302, headers: { ...SAFE_HEADERS, location }, cookies, body: "" };
}

export function jsonReply(statusCode: number, value: object): Reply {
  return {
    statusCode,
    headers: { ...SAFE_HEADERS, "content-type": "application/json" },
    body: JSON.stringify(value),
  };
}

export function pageReply(statusCode: number, body: string): Reply {
  return { statusCode, headers: { ...SAFE_HEADERS, "content-type": "text/html; charset=utf-8" }, body };
}

export function withHeaders(reply: Reply, headers: Record<string, string>): Reply {
  return { ...reply, headers: { ...reply.headers, ...headers } };
}

export function wantsJson({ headers: { accept = "" } }: IncomingRequest): boolean {
  return accept.includes("json") && !accept.includes("text/html");
}

/** The only place where an error becomes a response. It is an HTML page if `link` is given, and JSON otherwise. */
export function errorReply(error: unknown, link?: ErrorPageLink): Reply {
  addErrorToLog(error);
  const known = error instanceof ShopifyAuthError;
  const status = known ? STATUS[error.code] : 500;
  const { code, message } = known ? error : { code: "internal_error", message: "The app failed unexpectedly." };
  if (!link) return jsonReply(status, { error: code, message });

  const title = TITLES[status] ?? "The app is not available right now";
  const body = html`<h1>${title}</h1>
<p>${message}</p>
<p><a class="button" href="${link.url}" target="${link.staysInFrame ? "_self" : "_top"}">${link.label}</a></p>
<small>Error code: ${code}</small>`;
  return pageReply(status, page({ title, body }));
}

/**
 * The reply for a caller who is not staff. Shopify's error text may be private to the shop, so it goes only to the log.
 */
export function publicErrorReply(error: ShopifyAuthError): Reply {
  const reply = errorReply(error);
  if (error.details.status === undefined) return reply;
  return jsonReply(reply.statusCode, { error: error.code, message: "The app's call to Shopify failed." });
}
