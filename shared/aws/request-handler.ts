import { Agent } from "node:http";
import https from "node:https";
import { Readable } from "node:stream";
import { sendHttpRequest } from "../base/http";
import { SECOND } from "../base/time";

const ATTEMPT_LIMITS = { timeoutMs: 2 * SECOND, maxBytes: 8 * 1024 * 1024 };

/**
 * Node's global agent closes a connection after five idle seconds, which is less than the time between a merchant's
 * clicks.
 */
const KEEP_ALIVE = { keepAlive: true, timeout: 50 * SECOND };
const agents: Record<string, Agent> = {};

function agentFor(protocol: string): Agent {
  const isSecure = protocol === "https:";
  // If a package has replaced the global agent, as proxy packages do, use that one. Otherwise copy the global agent's
  // options, which include Node's own proxy settings.
  if (isSecure && https.globalAgent.constructor !== https.Agent) return https.globalAgent;
  agents[protocol] ??= isSecure
    ? new https.Agent({ ...https.globalAgent.options, ...KEEP_ALIVE })
    : new Agent(KEEP_ALIVE);
  return agents[protocol];
}

/**
 * If one idle connection was silently dropped, the others probably were too, and each would waste one of the SDK's
 * attempts.
 */
function closeIdleSockets({ freeSockets }: Agent): void {
  for (const socket of Object.values(freeSockets ?? {}).flat()) socket?.destroy();
}

/** A request as the SDK has built and signed it. */
interface SignedRequest {
  readonly method: string;
  readonly protocol: string;
  readonly hostname: string;
  readonly port?: number;
  readonly path: string;
  readonly query?: Record<string, string | string[] | null>;
  readonly headers: Record<string, string>;
  readonly body?: string | Uint8Array;
}

/**
 * The `requestHandler` for the SDK's clients. It uses our HTTP client, so that each attempt, including its body, ends
 * at the enclosing deadline, and none starts after it. The SDK's default handler times only the headers, and has no
 * size limit.
 */
export const requestHandler = {
  async handle({ method, protocol, hostname, port, path, query = {}, headers, body }: SignedRequest): Promise<object> {
    const search = Object.entries(query)
      .flatMap(([name, values]) =>
        [values ?? ""].flat().map((value) => [name, value].map(encodeURIComponent).join("=")),
      )
      .join("&");
    const url = `${protocol}//${hostname}${port ? `:${port}` : ""}${path}${search && `?${search}`}`;
    const agent = agentFor(protocol);
    const answer = await sendHttpRequest({ method, url, headers, body, agent }, ATTEMPT_LIMITS).catch(
      (error: unknown) => {
        closeIdleSockets(agent);
        throw error;
      },
    );
    // The SDK wants GetObject's body as a stream.
    const content = method === "GET" ? Readable.from([answer.body]) : answer.body;
    return { response: { statusCode: answer.status, headers: answer.headers, body: content } };
  },
  updateHttpClientConfig(): void {},
  httpHandlerConfigs: (): object => ({}),
};
