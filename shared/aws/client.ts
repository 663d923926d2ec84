import { Readable } from "node:stream";
import { orTimeout, within } from "../base/deadline";
import { perEnvironment } from "../base/env";
import { kindOf, ShopifyAuthError } from "../base/errors";
import { send } from "../base/http";
import { SECOND } from "../base/time";

interface SdkRequest {
  method: string;
  protocol: string;
  hostname: string;
  port?: number;
  path: string;
  query?: Record<string, string>;
  headers: Record<string, string>;
  body?: string | Uint8Array;
}

const ATTEMPT = { timeoutMs: 2 * SECOND, maxBytes: 8 * 1024 * 1024 };
const CALL_MS = 5 * SECOND;

/** The SDK's own handler has no timeout and no size limit, and loads HTTP/2. This one uses our HTTP client. */
async function handle({ protocol, hostname, port, path, query = {}, ...request }: SdkRequest): Promise<unknown> {
  const search = Object.entries(query).map((pair) => pair.map(encodeURIComponent).join("="));
  const url = `${protocol}//${hostname}${port ? `:${port}` : ""}${path}${search.length ? `?${search.join("&")}` : ""}`;
  const { status, headers, body } = await send({ ...request, url }, ATTEMPT);
  // Only S3's GetObject uses GET, and the SDK wants that body as a stream.
  return {
    response: { statusCode: status, headers, body: request.method === "GET" ? Readable.from([body]) : body },
  };
}

/** One SDK client per instance. `service` is the suffix of its AWS_ENDPOINT_URL_ variable. */
export function awsClient<T>(service: string, build: (config: object) => T): () => T {
  return perEnvironment([`AWS_ENDPOINT_URL_${service}`], () =>
    build({ requestHandler: { handle }, cacheMiddleware: true }),
  );
}

/** Runs an SDK call, with its retries, under a deadline. */
export async function callAws<T>(service: string, call: () => Promise<T>): Promise<T> {
  try {
    return await within(CALL_MS, () => orTimeout(call()));
  } catch (cause) {
    if (cause instanceof ShopifyAuthError) throw cause;
    throw new ShopifyAuthError("aws_unavailable", `${service} failed (${kindOf(cause)}).`, { cause });
  }
}

/** Whether `callAws` failed with the named exception. */
export function failedWith(error: unknown, exception: string): boolean {
  return error instanceof ShopifyAuthError && kindOf(error.cause) === exception;
}
