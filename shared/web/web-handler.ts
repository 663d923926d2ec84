import { isUtf8 } from "node:buffer";
import {
  enforceResponseSizeLimit,
  type HttpEvent,
  type HttpResult,
  MAX_RESULT_BYTES,
  readBody,
  readEvent,
} from "../aws/http-api";
import { addLogFields, type InvocationContext, runInvocation } from "../aws/telemetry";
import { rejectAtDeadline, timeLeftMs, withTimeLimit } from "../base/deadline";
import { ShopifyAuthError } from "../base/errors";
import { appUrl } from "../config/settings";
import { jsonReply, publicErrorReply } from "./replies";

export type FetchHandler = (request: Request) => Response | Promise<Response>;

/** The app's calls time out this long before we stop waiting for the app, so that it has time to handle the failure. */
const TIME_TO_ANSWER_MS = 250;
/** API Gateway sets the connection headers itself, and takes cookies in a separate field. */
const NOT_PASSED_ON = ["connection", "keep-alive", "transfer-encoding", "set-cookie"];

/**
 * Makes a Lambda handler, for an HTTP API, of a function from the web's Request to its Response.
 *
 * - The request's URL and `Host` are the app's public ones, with any path prefix, so an `Origin` check passes.
 * - Cookies and binary bodies pass both ways. A streamed response is collected, and may have 6 MB at most.
 * - A response that is unfinished just before the function's timeout becomes a 504, and `request.signal` aborts.
 * - A `ShopifyAuthError` becomes a JSON response, with Shopify's message left to the log. Other errors are thrown on.
 */
export function webHandler(
  fetch: FetchHandler,
): (event: HttpEvent, context?: InvocationContext) => Promise<HttpResult> {
  return (event, context) =>
    runInvocation("request", context, async () => {
      const controller = new AbortController();
      try {
        const request = toRequest(event, controller.signal);
        const answer = withTimeLimit(timeLeftMs() - TIME_TO_ANSWER_MS, async () =>
          toHttpResult(await fetch(request), request),
        );
        const result = await rejectAtDeadline(Promise.allSettled([answer])).then(
          () => answer,
          () => abortWithTimeoutReply(controller),
        );
        return enforceResponseSizeLimit(result);
      } catch (error) {
        if (error instanceof ShopifyAuthError) return publicErrorReply(error);
        throw error;
      }
    });
}

function toRequest(event: HttpEvent, signal: AbortSignal): Request {
  const { method, path, headers: sent } = readEvent(event);
  if (["CONNECT", "TRACE", "TRACK"].includes(method)) {
    throw new ShopifyAuthError("invalid_request", `The ${method} method is not supported.`);
  }
  // The query is passed on unchanged, since Shopify's signatures cover it.
  const url = new URL(appUrl(path.replace(/[?#\\]/g, encodeURIComponent)));
  if (event.rawQueryString) url.search = `?${event.rawQueryString}`;

  const headers = new Headers();
  for (const [name, value] of Object.entries({ ...sent, cookie: event.cookies?.join("; ") || undefined })) {
    // The Headers class holds bytes, while API Gateway gives decoded text.
    if (value !== undefined) headers.set(name, Buffer.from(value).toString("latin1"));
  }
  // Frameworks compare the Origin header with the URL or with these headers, so they must name the public host.
  headers.set("host", url.host);
  if (headers.has("x-forwarded-host")) headers.set("x-forwarded-host", url.host);

  const hasBody = event.body && method !== "GET" && method !== "HEAD";
  return new Request(url, { method, headers, signal, body: hasBody ? readBody(event) : undefined });
}

async function toHttpResult(response: Response, { method, signal, url }: Request): Promise<HttpResult> {
  const head = {
    statusCode: response.status,
    headers: Object.fromEntries([...response.headers].filter(([name]) => !NOT_PASSED_ON.includes(name))),
    cookies: response.headers.getSetCookie(),
  };
  // A response through the app proxy may be meant for one customer, so it must not be cached. This is done here too,
  // since an app on Shopify's library does not use our appProxy wrapper.
  if (/[?&]path_prefix=/.test(url)) head.headers["cache-control"] ??= "no-store";
  if (method === "HEAD" || !response.body) {
    await response.body?.cancel();
    return { ...head, body: "", isBase64Encoded: false };
  }
  delete head.headers["content-length"];
  const body = await readResponseBody(response.body, signal);
  const isText = /^text\/|json|xml|javascript/i.test(head.headers["content-type"] ?? "") && isUtf8(body);
  return { ...head, body: body.toString(isText ? "utf8" : "base64"), isBase64Encoded: !isText };
}

/** An HTTP API cannot stream, so the body is buffered. Reading stops when it is too large to send, or time runs out. */
async function readResponseBody(stream: ReadableStream<Uint8Array | string>, signal: AbortSignal): Promise<Buffer> {
  const reader = stream.getReader();
  const cancel = (): Promise<void> => reader.cancel().catch(() => {});
  signal.addEventListener("abort", cancel);
  const chunks: Buffer[] = [];
  for (let size = 0; size <= MAX_RESULT_BYTES && !signal.aborted; ) {
    const { done, value } = await reader.read();
    if (done) break;
    const chunk = Buffer.from(value);
    chunks.push(chunk);
    size += chunk.length;
  }
  await cancel();
  return Buffer.concat(chunks);
}

/** Without this, Lambda would end the function with no log line that gives the cause. */
function abortWithTimeoutReply(controller: AbortController): HttpResult {
  controller.abort();
  const message = "The app did not finish its answer within the function's timeout.";
  addLogFields({ outcome: "timeout", reason: message });
  return jsonReply(504, { error: "timeout", message });
}
