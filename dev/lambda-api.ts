import type { Environment } from "../shared/base/env";
import type { Invoke } from "./gateway";
import { json, type LocalRequest, type LocalResponse } from "./server";

export const LAMBDA_API = "/2015-03-31/functions/";

/** By name, the app's event handlers. Each takes an event, and deals with its own failure. */
export type EventHandlers = ReadonlyMap<string, (event: never) => void>;

/** Lambda's Invoke, and GetFunctionConfiguration, by which the CLI finds the tables and secrets. */
export async function answerLambdaApi(
  invoke: Invoke,
  env: Environment,
  eventHandlers: EventHandlers | undefined,
  request: LocalRequest,
): Promise<LocalResponse> {
  if (!isFromThisMachine(request)) return lambdaError(403, "AccessDeniedException", "Not for web pages or tunnels.");
  const [id = "", action] = request.path.slice(LAMBDA_API.length).split("/");
  // A function is given by its name or its ARN.
  const name = id.split(/:|%3A/i).at(-1) ?? "";
  const eventHandler = request.headers["x-amz-invocation-type"] === "Event" ? eventHandlers?.get(name) : undefined;
  const own = name === "token" || name === "refresh" ? name : undefined;
  if (!own && !eventHandler) return lambdaError(404, "ResourceNotFoundException", "Function not found.");
  if (request.method === "GET" && action === "configuration") {
    return json(200, { FunctionName: name, Environment: { Variables: env } });
  }
  if (request.method !== "POST" || action !== "invocations") return json(404, { message: "Not Found" });

  let event: unknown;
  try {
    event = JSON.parse(request.body.toString() || "{}");
  } catch {
    return lambdaError(400, "InvalidRequestContentException", "Could not parse the request body as JSON.");
  }
  if (!own) {
    eventHandler?.(event as never);
    return { status: 202 };
  }
  try {
    return json(200, await invoke(own, event));
  } catch (error) {
    const { name: errorType, message: errorMessage } = error as Error;
    return json(200, { errorType, errorMessage }, { "x-amz-function-error": "Unhandled" });
  }
}

/**
 * This API hands out tokens, so only a local program may call it. A web page sends Origin or Sec-Fetch-Site, DNS
 * rebinding sends another Host, and a tunnel sends a forwarding header.
 */
function isFromThisMachine({ headers }: LocalRequest): boolean {
  const foreign = ["origin", "sec-fetch-site", "x-forwarded-for", "x-forwarded-host", "forwarded"];
  return (
    /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/.test(headers.host ?? "") && !foreign.some((name) => name in headers)
  );
}

function lambdaError(status: number, type: string, message: string): LocalResponse {
  return json(status, { message }, { "x-amzn-errortype": type });
}
