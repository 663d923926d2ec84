import { createServer, type IncomingMessage, Server } from "node:http";
import type { AddressInfo } from "node:net";
import { type Duplex, pipeline, type Readable } from "node:stream";

export interface LocalRequest {
  readonly method: string;
  /** The path and the query as they were sent, without decoding. */
  readonly path: string;
  readonly rawQuery: string;
  readonly headers: Record<string, string>;
  readonly body: Buffer;
}

export interface LocalResponse {
  readonly status: number;
  readonly headers?: Record<string, string | string[]>;
  readonly body?: string | Buffer;
  /** In place of `body`: it is sent as it comes. */
  readonly stream?: Readable;
}

/** Undefined drops the connection with no answer. */
export type Responder = (request: LocalRequest) => Promise<LocalResponse | undefined>;

export interface Listening {
  readonly url: string;
  readonly port: number;
  close(): Promise<void>;
}

interface ServeOptions {
  readonly port?: number;
  readonly maxHeaderSize?: number;
  /** Takes the connections that ask for another protocol, such as WebSockets. */
  readonly upgrade?: (incoming: IncomingMessage, socket: Duplex, head: Buffer) => unknown;
}

/** API Gateway's limit, and ample for the other servers. */
const MAX_BODY_BYTES = 10 * 1024 * 1024;

export function json(status: number, value: unknown, headers: Record<string, string> = {}): LocalResponse {
  return { status, headers: { "content-type": "application/json", ...headers }, body: JSON.stringify(value) };
}

/** A client error in AWS's JSON protocols. */
export function awsError(type: string, message?: string): LocalResponse {
  return json(400, { __type: type, message });
}

export function serve(respond: Responder, options: ServeOptions = {}): Promise<Listening> {
  return listen(createLocalServer(respond, options), options.port);
}

export function createLocalServer(respond: Responder, options: ServeOptions = {}): Server {
  const server = createServer({ maxHeaderSize: options.maxHeaderSize }, async (incoming, outgoing) => {
    try {
      const request = await readRequest(incoming);
      const response = request ? await respond(request) : json(413, { message: "Request Entity Too Large" });
      if (!response) return void outgoing.destroy();
      outgoing.writeHead(response.status, response.headers);
      if (!response.stream) return void outgoing.end(response.body);
      outgoing.flushHeaders();
      pipeline(response.stream, outgoing, () => {});
    } catch (error) {
      if (incoming.complete) console.error(error);
      if (!outgoing.headersSent) outgoing.writeHead(500, { "content-type": "application/json" });
      outgoing.end('{"message":"Internal Server Error"}');
    }
  });
  if (options.upgrade) {
    server.on("upgrade", (incoming, socket, head) =>
      options.upgrade?.(
        incoming,
        socket.on("error", () => {}),
        head,
      ),
    );
  }
  return server;
}

/** A port that is free now. */
export async function freePort(): Promise<number> {
  const { port, close } = await listen(createServer());
  await close();
  return port;
}

/** Listens on loopback only. */
export async function listen(server: Server, port = 0): Promise<Listening> {
  // Longer than any client's, so that the server never closes a socket that a client is about to use.
  server.keepAliveTimeout = 120_000;
  // closeAllConnections() would leave upgraded ones open.
  const sockets = new Set<Duplex>();
  server.on("connection", (socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  await new Promise<void>((resolve, reject) => server.once("error", reject).listen(port, "127.0.0.1", resolve));
  const bound = (server.address() as AddressInfo).port;
  return {
    url: `http://127.0.0.1:${bound}`,
    port: bound,
    close: () =>
      new Promise((resolve) => {
        // dynalite's own close() shuts its in-memory store, which makes a request still in flight throw.
        Server.prototype.close.call(server, () => resolve());
        for (const socket of sockets) socket.destroy();
      }),
  };
}

async function readRequest(incoming: IncomingMessage): Promise<LocalRequest | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of incoming) {
    size += chunk.length;
    if (size <= MAX_BODY_BYTES) chunks.push(chunk);
  }
  if (size > MAX_BODY_BYTES) return undefined;
  const [path = "/", ...query] = (incoming.url ?? "/").split("?");
  const headers = Object.entries(incoming.headersDistinct).map(([name, values = []]) => [
    name,
    values.join(name === "cookie" ? "; " : ","),
  ]);
  return {
    method: incoming.method ?? "GET",
    path,
    rawQuery: query.join("?"),
    headers: Object.fromEntries(headers),
    body: Buffer.concat(chunks),
  };
}
