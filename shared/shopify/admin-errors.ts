import { type ErrorCode, type ErrorDetails, ShopifyAuthError } from "../base/errors";
import type { HttpResponse } from "../base/http";
import { isObject, parseExactJson } from "../base/json";
import { SECOND } from "../base/time";
import { requestIdOf, shopStateForStatus } from "./call";
import type { Shop } from "./shop";

/** A response from the Admin API. It includes the token that was sent, so that errors can redact it. */
export interface AdminResponse extends HttpResponse {
  readonly shop: Shop;
  readonly accessToken: string;
}

export const REFUSED_MESSAGE = "Shopify refused the call";

const MAX_QUOTE_LENGTH = 400;
const SCOPE = /\b(unauthenticated_|customer_)?(read|write)_[a-z0-9_]+/g;
const PROTECTED_DATA = /protected[ -]customer[ -]data|not approved to (access|use) the/i;
const ALLOWLIST = /allow[ -]?list|white[ -]?list|\bIP\b/i;
/** Shopify's prefixed tokens and secrets, JWTs, and its older tokens, which are bare hex. */
const TOKENS = /shp[a-z]{2}_[\w-]+|\beyJ[\w.-]{10,}|\b[\da-f]{32,}\b/gi;

/** Parses any JSON value, with integers past 2^53 as strings. Text that is not JSON is returned unchanged. */
export function parseBody(body: Buffer | string): unknown {
  const text = body.toString().replace(/^\ufeff/, "");
  try {
    return parseExactJson(text);
  } catch {
    return text;
  }
}

/**
 * Builds an error from `lead`, Shopify's own message, any advice, and the request id that Shopify's support asks for.
 */
export function adminError(
  code: ErrorCode,
  answer: AdminResponse,
  lead: string,
  { advice, ...more }: ErrorDetails & { advice?: string } = {},
): ShopifyAuthError {
  const { shop, status, accessToken } = answer;
  const requestId = requestIdOf(answer);
  const quote = quoteReason(answer);
  const message = [
    `${lead} (HTTP ${status})${quote ? `: "${quote}"` : ""}.`,
    advice,
    requestId && `Request id: ${requestId}.`,
  ];
  // Partial data can hold a token that the app queried for, so there only our own is redacted. In an error body, all
  // are.
  const text = answer.body.toString().replaceAll(accessToken, "[token]");
  const body = parseBody(status < 300 ? text : text.replace(/shp[a-z]{2}_[\w-]+/g, "[token]"));
  const details = { shop, status, requestId, body: typeof body === "string" ? undefined : body, ...more };
  return new ShopifyAuthError(code, message.filter(Boolean).join(" "), details);
}

/** Whether the Admin API rejected the token itself. Other 403 responses say nothing about the token. */
export function isTokenRejection({ status, body }: HttpResponse): boolean {
  return status === 401 || (status === 403 && /non-expiring access tokens/i.test(extractReason(parseBody(body))));
}

/** Throws for the statuses that mean the same in GraphQL and REST. */
export function throwOnErrorStatus(answer: AdminResponse): void {
  const { shop, status } = answer;
  const reason = status === 402 || status === 403 ? extractReason(parseBody(answer.body)) : "";
  if (isTokenRejection(answer)) {
    throw adminError("token_rejected", answer, `Shopify rejected the access token for ${shop}`);
  }
  if (status === 403 && /unavailable shop/i.test(reason)) throw unavailableError(answer, "unavailable");
  if (status === 403 && !reason.trim()) {
    const advice = "It gave no reason. One cause is an address outside the app's IP allowlist.";
    throw adminError("forbidden", answer, REFUSED_MESSAGE, { advice });
  }
  if (status === 403) throw accessDeniedError("forbidden", answer, [reason]);
  if (status === 402 && /\bfeature|\bplan\b/i.test(reason) && !/frozen|unavailable shop/i.test(reason)) {
    throw adminError("forbidden", answer, REFUSED_MESSAGE);
  }
  if (status === 429) throw throttledError(answer, Number.parseFloat(answer.headers["retry-after"] ?? "") * SECOND);
  if (status === 402 || status === 423 || status >= 500) throw unavailableError(answer);
}

export function unavailableError(answer: AdminResponse, state = shopStateForStatus(answer.status)): ShopifyAuthError {
  if (!state) return adminError("shopify_unavailable", answer, "Shopify gave no usable answer");
  const advice = "It stays connected: try again once it is back.";
  return adminError("shop_unavailable", answer, `${answer.shop} is ${state}`, { advice });
}

export function throttledError(answer: AdminResponse, waitMs: number): ShopifyAuthError {
  const retryAfterMs = waitMs >= 0 && Number.isFinite(waitMs) ? Math.ceil(waitMs) : SECOND;
  const lead = `Shopify is throttling ${answer.shop} for longer than the deadline allows`;
  return adminError("throttled", answer, lead, { advice: `Try again in ${retryAfterMs} ms.`, retryAfterMs });
}

/** Only Shopify's `reasons` show whether the cause is a missing scope, protected customer data or the IP allowlist. */
export function accessDeniedError(otherwise: ErrorCode, answer: AdminResponse, reasons: string[]): ShopifyAuthError {
  const aboutScopes = reasons.filter((reason) => /scope|required access/i.test(reason) && !PROTECTED_DATA.test(reason));
  const scopes = [...new Set(aboutScopes.join(" ").match(SCOPE))].slice(0, 20);
  if (scopes.length === 0)
    return adminError(otherwise, answer, REFUSED_MESSAGE, { advice: adviceFor(reasons.join(" ")) });
  const advice = `The call needs the scope ${scopes.join(" or ")}. Add it to the app's scopes, and have the merchant approve it.`;
  return adminError("missing_scope", answer, REFUSED_MESSAGE, { advice, scopes });
}

function adviceFor(reason: string): string | undefined {
  if (PROTECTED_DATA.test(reason)) return "Ask Shopify to approve the app's access to protected customer data.";
  return ALLOWLIST.test(reason) ? "Add this caller's address to the app's IP allowlist." : undefined;
}

/** Shopify's error message, shortened to one line and with tokens redacted. */
function quoteReason({ body, accessToken }: AdminResponse): string {
  return redactAndShorten(extractReason(parseBody(body)).replaceAll(accessToken, "[token]"));
}

/**
 * Makes text safe to quote in an error. Tokens are redacted first, since shortening could otherwise leave half of one.
 */
export function redactAndShorten(text: string): string {
  const line = text
    .replace(TOKENS, "[token]")
    .replace(/[\s\p{Cc}\p{Cf}]+/gu, " ")
    .trim();
  return line.length > MAX_QUOTE_LENGTH ? `${line.slice(0, MAX_QUOTE_LENGTH).replace(/\p{Cs}$/u, "")}…` : line;
}

export function extractReason(body: unknown): string {
  if (typeof body === "string") return /^\s*</.test(body) ? stripHtml(body) : body;
  if (!isObject(body)) return flattenErrors(body);
  // A GraphQL result's `data` is the shop's data, so it must not be quoted as the reason.
  const { data: _, extensions: __, errors, error, error_description, ...rest } = body;
  return flattenErrors([errors, error, error_description]) || flattenErrors(rest);
}

/**
 * Joins errors into one string. It handles lists, GraphQL's `{ message }` and REST's `{ field: [problem] }`, at any
 * nesting.
 */
function flattenErrors(value: unknown, depth = 0): string {
  if (value === undefined || value === null || depth > 8) return "";
  if (typeof value !== "object") return String(value);
  if (isObject(value) && typeof value.message === "string") return value.message;
  const parts = Object.entries(value).map(([key, inner]) => {
    const text = flattenErrors(inner, depth + 1);
    return text && !Array.isArray(value) ? `${key}: ${text}` : text;
  });
  return [...new Set(parts)].filter(Boolean).join("; ");
}

function stripHtml(markup: string): string {
  return markup.replace(/<(script|style)\b.*?(<\/\1>|$)|<[^<>]*>/gis, " ");
}
