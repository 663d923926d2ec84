import { runInvocation } from "../aws/telemetry";
import type { Reply } from "../web/replies";
import { readRequest } from "../web/request";
import { type Authenticator, headersToSet, replacementIfNotHtml } from "./authenticator";

export type RequestHandler<S> = (session: S) => Response | Promise<Response>;

export function handleWebRequest<S>(
  name: string,
  authenticate: Authenticator<S>,
  request: Request,
  handler: RequestHandler<S>,
): Promise<Response> {
  return runInvocation(name, undefined, async () => {
    const outcome = await authenticate(readRequest(request), async (session) => handler(session));
    if ("reply" in outcome) return toResponse(outcome.reply);
    const { result } = outcome;
    const header = (key: string): string | null => result.headers.get(key);
    const instead = replacementIfNotHtml(outcome, header);
    if (instead) return toResponse(instead);
    // The response is copied, since the headers of a redirect or of a fetched response are immutable.
    const response = new Response(result.body, result);
    for (const [key, value] of headersToSet(outcome, header)) response.headers.set(key, value);
    return response;
  });
}

export function toResponse({ body, statusCode: status, headers }: Reply): Response {
  return new Response(body || null, { status, headers });
}
