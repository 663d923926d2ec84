// Global fetch is avoided: its first use loads undici, which adds about 30 ms to a cold start.
import { type Agent, request as plain } from "node:http";
import { request as secure } from "node:https";
import { createSecureContext, type SecureContext } from "node:tls";
import { deadlineIn, monotonicNow, onDeadline, timeoutError } from "./deadline";

export interface HttpRequest {
  readonly method: string;
  readonly url: string;
  readonly headers: Record<string, string>;
  readonly body?: string | Uint8Array;
  readonly signal?: AbortSignal;
  /** In place of Node's global agent. */
  readonly agent?: Agent;
}

export interface HttpResponse {
  readonly status: number;
  readonly headers: Record<string, string | undefined>;
  readonly body: Buffer;
}

export interface HttpLimits {
  readonly timeoutMs: number;
  readonly maxBytes: number;
}

let context: SecureContext | undefined;

/** The TLS context is shared. Node would otherwise create one for each connection, and a cold start opens several. */
function tlsContext(): SecureContext {
  context ??= createSecureContext();
  return context;
}

/**
 * The HTTP client for all calls to Shopify and AWS. It follows no redirects, and fails at `limits` or the enclosing
 * deadline.
 */
export function sendHttpRequest(
  { method, url, headers, body, signal, agent }: HttpRequest,
  limits: HttpLimits,
): Promise<HttpResponse> {
  const deadline = deadlineIn(limits.timeoutMs);
  if (deadline() <= monotonicNow()) return Promise.reject(timeoutError());

  return new Promise((resolve, reject) => {
    const options = { method, headers, signal, agent, secureContext: tlsContext() };
    const request = (url.startsWith("https:") ? secure : plain)(url, options, (response) => {
      const chunks: Buffer[] = [];
      let size = 0;
      response.on("data", (chunk: Buffer) => {
        size += chunk.length;
        if (size <= limits.maxBytes) chunks.push(chunk);
        else fail(Object.assign(new Error("The reply is too large."), { name: "ReplyTooLarge" }));
      });
      response.on("error", fail);
      response.on("end", () => {
        cancel();
        const headers = response.headers as HttpResponse["headers"];
        resolve({ status: response.statusCode ?? 0, headers, body: Buffer.concat(chunks) });
      });
    });
    const cancel = onDeadline(deadline, () => fail(timeoutError()));
    function fail(error: Error): void {
      cancel();
      reject(error);
      request.destroy();
    }
    request.on("error", fail);
    request.end(body);
  });
}
