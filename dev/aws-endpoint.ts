import { awsError, createLocalServer, type Listening, listen, type Responder } from "./server";

interface Endpoint extends Listening {
  current: { respond?: Responder };
}

const NO_WORLD = awsError(
  "ResourceNotFoundException",
  "The local world has stopped. Call AWS between startWorld() and stop().",
);

/** There is a second only if two worlds have run at once. */
const endpoints: Endpoint[] = [];

/**
 * Serves at the same address as the world before, since an AWS client keeps the first endpoint that it reads.
 * The server stays open after `close()`, but never keeps the process alive.
 */
export async function serveAwsEndpoint(respond: Responder): Promise<Listening> {
  const { url, port, close, current } =
    endpoints.find(({ current }) => !current.respond) ?? (await openEndpoint(respond));
  current.respond = respond;
  return { url, port, close };
}

async function openEndpoint(respond: Responder): Promise<Endpoint> {
  const current: Endpoint["current"] = { respond };
  const server = createLocalServer(async (request) => (current.respond ? current.respond(request) : NO_WORLD));
  server.on("connection", (socket) => socket.unref());
  const { url, port } = await listen(server);
  server.unref();
  async function close(): Promise<void> {
    current.respond = undefined;
    server.closeAllConnections();
  }
  const endpoint = { url, port, close, current };
  endpoints.push(endpoint);
  return endpoint;
}
