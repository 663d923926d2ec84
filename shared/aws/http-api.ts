import type { APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2 } from "aws-lambda";

export type HttpEvent = APIGatewayProxyEventV2;
export type HttpResult = APIGatewayProxyStructuredResultV2;

/** What authentication reads of a request. Header names are lower case. */
export interface Incoming {
  readonly method: string;
  /** The path below the app's public URL. */
  readonly path: string;
  readonly query: URLSearchParams;
  readonly headers: Record<string, string | undefined>;
  readonly cookies: ReadonlyMap<string, string>;
}

export function readEvent(event: HttpEvent): Incoming {
  const { stage, http } = event.requestContext;
  const staged = `${event.rawPath}/`.startsWith(`/${stage}/`);
  return {
    method: http.method,
    path: staged ? event.rawPath.slice(stage.length + 1) || "/" : event.rawPath,
    // queryStringParameters joins repeated keys, which would hide them and break signatures.
    query: new URLSearchParams(event.rawQueryString),
    headers: event.headers ?? {},
    cookies: parseCookies(event.cookies?.join(";")),
  };
}

export function readBody({ body = "", isBase64Encoded }: HttpEvent): Buffer {
  return Buffer.from(body, isBase64Encoded ? "base64" : "utf8");
}

/** Of two cookies with one name the first counts: it has the longer path (RFC 6265 §5.4). */
export function parseCookies(header = ""): Map<string, string> {
  const cookies = new Map<string, string>();
  for (const pair of header.split(";")) {
    const at = pair.indexOf("=");
    const name = pair.slice(0, Math.max(at, 0)).trim();
    if (name && !cookies.has(name)) cookies.set(name, pair.slice(at + 1).trim());
  }
  return cookies;
}
