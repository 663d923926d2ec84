// Turns a response of the token endpoint that holds no token into an error.
import { type ErrorCode, hasCode, ShopifyAuthError } from "../base/errors";
import type { HttpResponse } from "../base/http";
import { SECOND } from "../base/time";
import { extractReason, parseBody, redactAndShorten } from "./admin-errors";
import { requestIdOf, shopStateForStatus } from "./call";
import type { Shop } from "./shop";

/** The fields of the request. */
type RequestFields = Record<string, string | number | undefined>;

const SECRET_FIELDS = ["client_secret", "code", "refresh_token", "subject_token", "client_assertion"];

/**
 * The error has Shopify's reason and the request id that its support asks for. Secrets from the request are redacted.
 */
export function tokenError(shop: Shop, answer: HttpResponse, sent: RequestFields): ShopifyAuthError {
  const { status, headers } = answer;
  const [code, meaning] = classifyTokenError(shop, answer, sent);
  const requestId = requestIdOf(answer);
  const reason = status >= 400 && reasonWithoutSecrets(answer, sent);
  const message = [meaning, reason && `Shopify said: "${reason}".`, requestId && `Request id: ${requestId}.`];
  const retryAfterMs = status === 429 ? parseRetryAfter(headers["retry-after"]) : undefined;
  const details = { shop, status, requestId, ...(retryAfterMs !== undefined && { retryAfterMs }) };
  return new ShopifyAuthError(code, message.filter(Boolean).join(" "), details);
}

/**
 * Whether the token endpoint refused the request with an error that we do not recognize. That says nothing about
 * whether the app is installed, and a retry does not help. 408, 429 and Shopify's 430 do not count, since the request
 * did not cause them.
 */
export function isUnknownRefusal(error: unknown): boolean {
  if (!hasCode(error, "shopify_unavailable")) return hasCode(error, "grant_refused");
  const { status = 0 } = error.details;
  return status >= 400 && status < 500 && ![408, 429, 430].includes(status);
}

/** Shopify's errors come as JSON or as an HTML page, so the body is searched as text. */
function classifyTokenError(shop: Shop, { status, body }: HttpResponse, sent: RequestFields): [ErrorCode, string] {
  const state = shopStateForStatus(status);
  if (state) {
    return ["shop_unavailable", `${shop} is ${state} (HTTP ${status}). It stays connected: try again once it is back.`];
  }
  if (status !== 400 && status !== 401) {
    return ["shopify_unavailable", `Shopify gave no usable answer (HTTP ${status}).`];
  }
  const text = body.toString();
  if (text.includes("invalid_client") && sent.client_assertion) {
    const message = `Shopify refused the client assertion (invalid_client). Either the app is not installed on ${shop}, or its public key is not in the Dev Dashboard: the answer is the same for both.`;
    return ["client_secret_rejected", message];
  }
  if (text.includes("invalid_client")) {
    const message = "Shopify rejected the app's credentials (invalid_client). Check the client id and secret.";
    return ["client_secret_rejected", message];
  }
  const uninstalled = text.includes("app_not_installed");
  const revoked =
    text.includes("invalid_grant") || (status === 401 && text.includes("requires an active refresh_token"));
  if (sent.refresh_token && (revoked || uninstalled)) {
    return ["reauthorization_required", "The refresh token is revoked or expired."];
  }
  if (uninstalled) return ["not_installed", `The app is not installed on ${shop}.`];
  if (sent.subject_token && text.includes("invalid_subject_token")) {
    return ["invalid_session_token", "Shopify refused to exchange the token."];
  }
  const causes = sent.client_assertion
    ? `The app may not be installed on ${shop}, or its public key may not be in the Dev Dashboard.`
    : "The request may be used up, or the app's client secret wrong.";
  return ["grant_refused", `Shopify refused to issue a token (HTTP ${status}). ${causes}`];
}

/** Shopify's error can quote the request, so each secret that was sent is redacted. */
function reasonWithoutSecrets({ body }: HttpResponse, sent: RequestFields): string {
  const secrets = SECRET_FIELDS.flatMap((name) => (sent[name] ? String(sent[name]) : []));
  const spellings = secrets.flatMap((one) => [one, encodeURIComponent(one), JSON.stringify(one).slice(1, -1)]);
  return redactAndShorten(
    spellings.reduce((text, one) => text.replaceAll(one, "[token]"), extractReason(parseBody(body))),
  );
}

/** `Retry-After` is seconds or a date (RFC 9110 §10.2.3). Shopify's seconds can have a fraction. */
function parseRetryAfter(header = ""): number | undefined {
  const ms = /^\d+(\.\d+)?$/.test(header) ? Number(header) * SECOND : Date.parse(header) - Date.now();
  return Number.isFinite(ms) ? Math.max(Math.ceil(ms), 0) : undefined;
}
