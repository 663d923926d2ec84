import { isUtf8 } from "node:buffer";
import { randomUUID } from "node:crypto";
import type { Context } from "aws-lambda";
import type { HttpEvent, HttpResult } from "../shared/aws/http-api";
import { type FunctionName, type Route, timeoutSeconds } from "../shared/config/routes";
import { LOCAL_ACCOUNT } from "./local-env";
import { json, type LocalRequest, type LocalResponse } from "./server";

export type Handler = (event: never, context: Context) => unknown;
export type Invoke = (name: FunctionName, event: unknown) => Promise<unknown>;

/** API Gateway's limit on the request line and headers. */
export const MAX_HEADER_BYTES = 10_240;
const LAMBDA_PAYLOAD_BYTES = 6 * 1024 * 1024;

export function createInvoker(handlers: Record<FunctionName, Handler>): Invoke {
  return async (name, event) => {
    const end = performance.now() + timeoutSeconds(name) * 1000;
    const context = {
      awsRequestId: randomUUID(),
      functionName: name,
      getRemainingTimeInMillis: () => Math.floor(end - performance.now()),
    };
    return handlers[name](event as never, context as Context);
  };
}

export function findRoute(routes: Route[], request: LocalRequest): Route | undefined {
  return routes.find(
    ({ method, path }) =>
      (method === "ANY" || method === request.method) && (path === request.path || path === "/{proxy+}"),
  );
}

/** Answers as an HTTP API with payload format 2.0 does. */
export async function answerRoute(route: Route, invoke: Invoke, request: LocalRequest): Promise<LocalResponse> {
  const event = toEvent(request, route);
  if (Buffer.byteLength(JSON.stringify(event)) > LAMBDA_PAYLOAD_BYTES) {
    return json(413, { message: "Request Entity Too Large" });
  }
  const result = await invoke(route.function, event);
  const size = Buffer.byteLength(JSON.stringify(result) ?? "");
  return size > LAMBDA_PAYLOAD_BYTES ? responseTooLarge(request, size) : toLocalResponse(result);
}

/** API Gateway gives the same status, but no reason. */
function responseTooLarge({ method, path }: LocalRequest, size: number): LocalResponse {
  const message = `The response to ${method} ${path} is ${size} bytes as Lambda counts it, in JSON with a binary body in base64. Lambda's limit is 6 MB (${LAMBDA_PAYLOAD_BYTES} bytes). Send less, or redirect to the file in S3.`;
  console.error(message);
  return json(500, { message });
}

export function toEvent(request: LocalRequest, route: Pick<Route, "method" | "path">): HttpEvent {
  const { method, path, rawQuery, body } = request;
  const { cookie, ...headers } = request.headers;
  const query = new Map<string, string>();
  for (const [key, value] of new URLSearchParams(rawQuery))
    query.set(key, query.has(key) ? `${query.get(key)},${value}` : value);
  const routeKey = `${route.method} ${route.path}`;
  const isText = /^text\/|json|xml|javascript/.test(headers["content-type"] ?? "") && isUtf8(body);
  return {
    version: "2.0",
    routeKey,
    rawPath: path,
    rawQueryString: rawQuery,
    headers,
    ...(cookie && { cookies: cookie.split(/;\s*/) }),
    ...(rawQuery && {
      queryStringParameters: Object.fromEntries(query),
    }),
    ...(route.path === "/{proxy+}" && { pathParameters: { proxy: path.slice(1) } }),
    ...(body.length > 0 && { body: body.toString(isText ? "utf8" : "base64") }),
    isBase64Encoded: body.length > 0 && !isText,
    requestContext: {
      accountId: LOCAL_ACCOUNT,
      apiId: "local",
      domainName: headers.host ?? "localhost",
      domainPrefix: "local",
      http: { method, path, protocol: "HTTP/1.1", sourceIp: "127.0.0.1", userAgent: headers["user-agent"] ?? "" },
      requestId: randomUUID(),
      routeKey,
      stage: "$default",
      time: new Date(Date.now()).toUTCString(),
      timeEpoch: Date.now(),
    },
  };
}

function toLocalResponse(returned: unknown): LocalResponse {
  const { statusCode, headers, cookies = [], body = "", isBase64Encoded } = Object(returned) as HttpResult;
  if (statusCode === undefined) return json(200, returned);
  const plain = Object.entries(headers ?? {}).map(([name, value]) => [name, String(value)]);
  return {
    status: statusCode,
    headers: { ...Object.fromEntries(plain), ...(cookies.length > 0 && { "set-cookie": cookies }) },
    body: Buffer.from(body, isBase64Encoded ? "base64" : "utf8"),
  };
}
