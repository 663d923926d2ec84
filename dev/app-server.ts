import { once } from "node:events";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { connect, type Socket } from "node:net";
import { type Duplex, pipeline } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { errorKind } from "../shared/base/errors";
import { timeoutSeconds } from "../shared/config/routes";
import { json, type LocalRequest, type LocalResponse } from "./server";

/** These describe one connection, and so end at a proxy (RFC 9110 §7.6.1). */
const HOP_BY_HOP = ["connection", "keep-alive", "transfer-encoding", "upgrade", "te", "trailer", "expect"];

/** Passes a request to the app's own server. Host stays as the browser sent it: frameworks compare it with Origin. */
export async function forwardRequest(port: number, request: LocalRequest): Promise<LocalResponse> {
  const { method, path, rawQuery, body } = request;
  const socket = await connectWhenListening(port);
  if (!socket) return json(502, { message: `Nothing listens on port ${port}. The command has to listen on PORT.` });
  const outgoing = httpRequest({
    createConnection: () => socket,
    method,
    path: path + (rawQuery && `?${rawQuery}`),
    headers: { ...withoutHopByHopHeaders(request.headers), ...(body.length > 0 && { "content-length": body.length }) },
  });
  try {
    // Once the answer has begun, its own stream reports a failure.
    outgoing.on("error", () => {}).end(body);
    const [answer] = (await once(outgoing, "response")) as [IncomingMessage];
    return { status: answer.statusCode as number, headers: withoutHopByHopHeaders(answer.headers), stream: answer };
  } catch (error) {
    return json(502, { message: `The command's server gave no answer (${errorKind(error)}).` });
  }
}

/**
 * Behind an https tunnel, the server sees a plain http URL, and so a framework takes the app's own Origin for another
 * site's. This gives such a request the Origin that the server expects. Any other Origin stays as it is.
 */
export function withLocalOrigin(request: LocalRequest, appUrl: string): LocalRequest {
  const own = `http://${request.headers.host}`;
  if (request.headers.origin !== new URL(appUrl).origin || request.headers.origin === own) return request;
  // A server that trusts these would expect the tunnel's Origin again.
  const kept = Object.entries(request.headers).filter(
    ([name]) => !/^(forwarded|x-forwarded-(proto|host|port))$/.test(name),
  );
  return { ...request, headers: { ...Object.fromEntries(kept), origin: own } };
}

/** Forwards a WebSocket to the app's own server, which does the handshake. */
export async function forwardUpgrade(
  port: number,
  incoming: IncomingMessage,
  client: Duplex,
  head: Buffer,
): Promise<void> {
  const server = await connectWhenListening(port);
  if (!server) return void client.end("HTTP/1.1 502 Bad Gateway\r\nConnection: close\r\n\r\n");
  const headers = incoming.rawHeaders.map((text, index) => (index % 2 ? `${text}\r\n` : `${text}: `)).join("");
  server.write(`${incoming.method} ${incoming.url} HTTP/1.1\r\n${headers}\r\n`, "latin1");
  server.write(head);
  pipeline(client, server, client, () => {
    client.destroy();
    server.destroy();
  });
}

/** Waits for a server that is starting, or starting again, as long as API Gateway waits for a function. */
async function connectWhenListening(port: number): Promise<Socket | undefined> {
  for (const end = performance.now() + timeoutSeconds("home") * 1000; performance.now() < end; ) {
    // By name, since servers differ in which of its two addresses they take.
    const socket = connect({ host: "localhost", port, autoSelectFamily: true });
    try {
      await once(socket, "connect");
      return socket;
    } catch {
      await sleep(100, undefined, { ref: false });
    }
  }
  return undefined;
}

function withoutHopByHopHeaders(
  headers: Record<string, string | string[] | undefined>,
): Record<string, string | string[]> {
  const kept = Object.entries(headers).filter(([name, value]) => value !== undefined && !HOP_BY_HOP.includes(name));
  return Object.fromEntries(kept) as Record<string, string | string[]>;
}
