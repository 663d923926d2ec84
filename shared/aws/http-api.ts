import type { APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2 } from "aws-lambda";
import { ShopifyAuthError } from "../base/errors";
import { addErrorToLog, warn } from "./telemetry";

export type HttpEvent = APIGatewayProxyEventV2;
export type HttpResult = APIGatewayProxyStructuredResultV2;

/** The parts of a request that authentication reads. Header names are in lower case. */
export interface IncomingRequest {
  readonly method: string;
  /** The path below the app's public URL. */
  readonly path: string;
  readonly query: URLSearchParams;
  readonly headers: Record<string, string | undefined>;
  readonly cookies: ReadonlyMap<string, string>;
  /** The body's bytes, which the app can still read afterwards. Throws `payload_too_large` past `maxBytes`. */
  body(maxBytes: number): Promise<Buffer>;
}

const MB = 1024 * 1024;
/** Lambda measures a result as JSON, so base64 and escapes count toward this limit. */
export const MAX_RESULT_BYTES = 6 * MB;

/**
 * Requires payload format 2.0. A REST API, a load balancer and format 1.0 all lose the raw query, which we need to
 * verify signatures.
 */
function requirePayloadFormat2(event: HttpEvent): void {
  if (typeof event?.rawPath === "string" && event.requestContext?.http) return;
  throw new ShopifyAuthError(
    "invalid_setting",
    "The event is not in payload format 2.0. Put this function behind an HTTP API with that format, or a function URL. A REST API, a load balancer and payload format 1.0 do not work.",
  );
}

export function readEvent(event: HttpEvent): IncomingRequest {
  requirePayloadFormat2(event);
  const { stage, http } = event.requestContext;
  const staged = `${event.rawPath}/`.startsWith(`/${stage}/`);
  return {
    method: http.method,
    path: staged ? event.rawPath.slice(stage.length + 1) || "/" : event.rawPath,
    // queryStringParameters joins repeated keys, which would hide them and break signatures.
    query: new URLSearchParams(event.rawQueryString),
    headers: event.headers ?? {},
    cookies: parseCookies(event.cookies?.join(";")),
    async body(maxBytes) {
      const body = readBody(event);
      if (body.length > maxBytes) throw bodyTooLargeError(maxBytes);
      return body;
    },
  };
}

export function bodyTooLargeError(maxBytes: number): ShopifyAuthError {
  return new ShopifyAuthError("payload_too_large", `The request's body is over ${maxBytes / MB} MB.`);
}

/**
 * Returns the result, or logs and returns a 500 if it is too large for Lambda. API Gateway's own 500 would give no
 * cause.
 */
export function enforceResponseSizeLimit(result: HttpResult): HttpResult {
  // A character takes at most six bytes as JSON, so most results need no measuring.
  if ((result.body?.length ?? 0) < MAX_RESULT_BYTES / 8) return result;
  const bytes = Buffer.byteLength(JSON.stringify(result));
  return bytes <= MAX_RESULT_BYTES
    ? result
    : refuseTooLargeResponse(`is ${bytes} bytes as Lambda counts it`, result.headers);
}

/**
 * Logs the error, and gives an error response that keeps only the CORS headers. `size` is a phrase such as "is 7000000
 * bytes".
 */
export function refuseTooLargeResponse(size: string, headers: HttpResult["headers"] = {}): HttpResult {
  const message = `The response ${size}, which is over Lambda's limit of 6 MB. Send it in pages, or redirect to a copy in S3.`;
  const error = new ShopifyAuthError("payload_too_large", message);
  addErrorToLog(error);
  warn("The response was not sent.", error);
  const cors = Object.entries(headers).filter(([name]) => /^access-control-/i.test(name));
  return {
    statusCode: 500,
    headers: { ...Object.fromEntries(cors), "content-type": "application/json", "cache-control": "no-store" },
    body: JSON.stringify({ error: error.code, message }),
  };
}

export function readBody({ body = "", isBase64Encoded }: HttpEvent): Buffer {
  return Buffer.from(body, isBase64Encoded ? "base64" : "utf8");
}

/** If two cookies have the same name, the first is used, since it has the longer path (RFC 6265 §5.4). */
export function parseCookies(header = ""): Map<string, string> {
  const cookies = new Map<string, string>();
  for (const pair of header.split(";")) {
    const at = pair.indexOf("=");
    const name = pair.slice(0, Math.max(at, 0)).trim();
    if (name && !cookies.has(name)) cookies.set(name, pair.slice(at + 1).trim());
  }
  return cookies;
}
