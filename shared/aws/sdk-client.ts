// For the services that no cold start waits for: S3, and those that only the CLI calls.
import { Readable } from "node:stream";
import { orTimeout, within } from "../base/deadline";
import { perEnvironment } from "../base/env";
import { send } from "../base/http";
import { credentials } from "./credentials";
import { ATTEMPT_LIMITS, awsFailure, CALL_MS } from "./failure";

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

/** The SDK's own handler has no timeout and no size limit, and loads HTTP/2. This one uses our HTTP client. */
async function handle({ protocol, hostname, port, path, query = {}, ...request }: SdkRequest): Promise<unknown> {
  const search = Object.entries(query).map((pair) => pair.map(encodeURIComponent).join("="));
  const url = `${protocol}//${hostname}${port ? `:${port}` : ""}${path}${search.length ? `?${search.join("&")}` : ""}`;
  const { status, headers, body } = await send({ ...request, url }, ATTEMPT_LIMITS);
  // The SDK wants GetObject's body as a stream.
  return {
    response: { statusCode: status, headers, body: request.method === "GET" ? Readable.from([body]) : body },
  };
}

/** One SDK client per instance. `service` is the suffix of its AWS_ENDPOINT_URL_ variable. */
export function awsClient<T>(service: string, build: (config: object) => T): () => T {
  return perEnvironment([`AWS_ENDPOINT_URL_${service}`], () => build({ requestHandler: { handle }, credentials }));
}

/** Runs an SDK call, with its retries, under a deadline. */
export async function callAws<T>(service: string, call: () => Promise<T>): Promise<T> {
  try {
    return await within(CALL_MS, () => orTimeout(call()));
  } catch (cause) {
    throw awsFailure(service, cause);
  }
}
