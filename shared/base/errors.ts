export type ErrorCode =
  // The request is at fault.
  | "invalid_request"
  | "invalid_shop"
  | "invalid_signature"
  | "stale_signature"
  | "invalid_session_token"
  | "unauthenticated"
  | "cookies_required"
  | "wrong_origin"
  | "payload_too_large"
  // The merchant has to act.
  | "consent_refused"
  | "consent_required"
  | "missing_scope"
  | "not_installed"
  | "reauthorization_required"
  | "shop_unavailable"
  // Shopify refused the call.
  | "forbidden"
  | "graphql_error"
  | "rest_error"
  | "grant_refused"
  | "token_rejected"
  // A retry may help.
  | "throttled"
  | "shopify_unavailable"
  | "aws_unavailable"
  | "busy"
  // The operator has to act.
  | "client_secret_rejected"
  | "secret_unset"
  | "invalid_setting"
  | "unreadable_item";

export interface ErrorDetails {
  /** The shop that the error is about. */
  readonly shop?: string;
  /** With `missing_scope` and `consent_required`: the scopes to ask for. */
  readonly scopes?: readonly string[];
  /** The HTTP status of Shopify's answer. */
  readonly status?: number;
  /** With `throttled`: how long Shopify asks to wait. */
  readonly retryAfterMs?: number;
  /** Shopify's `X-Request-Id`, which its support asks for. */
  readonly requestId?: string;
  /** With `rest_error`: where a redirect that was not followed leads. */
  readonly location?: string;
  /** With an error of the Admin API: Shopify's JSON answer, with any partial data. */
  readonly body?: unknown;
}

/** Every failure that this package reports. `code` is stable; `message` never holds a secret. */
export class ShopifyAuthError extends Error {
  override readonly name = "ShopifyAuthError";
  readonly code: ErrorCode;
  readonly details: ErrorDetails;
  /** Likely causes, for the operator. It goes to the log, and never to the caller. */
  declare readonly logHint?: string;

  constructor(
    code: ErrorCode,
    message: string,
    { cause, logHint, ...details }: ErrorDetails & ErrorOptions & { logHint?: string } = {},
  ) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    this.details = details;
    if (logHint) this.logHint = logHint;
  }
}

export function hasCode<Code extends ErrorCode>(
  error: unknown,
  ...codes: Code[]
): error is ShopifyAuthError & { code: Code } {
  return error instanceof ShopifyAuthError && codes.includes(error.code as Code);
}

/**
 * An error's code or name, such as ECONNRESET. Log this and not the message, since other code's messages can quote
 * secrets.
 */
export function errorKind(error: unknown): string {
  const { code, name } = Object(error);
  return String(typeof code === "string" ? code : name);
}
