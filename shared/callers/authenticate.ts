import type { IncomingRequest } from "../aws/http-api";
import { ShopifyAuthError } from "../base/errors";
import { setting } from "../config/settings";
import { corsHeaders, isFromOtherOrigin, isPreflight, preflightReply } from "../web/cors";
import { frameAncestorsHeader, isAppBridgeReload, navigateWithTokenReply, pageReferrerPolicy } from "../web/frame";
import { type Reply, SAFE_HEADERS, withHeaders } from "../web/replies";
import type { AuthOutcome } from "./authenticator";
import { authenticateBySessionToken } from "./embedded-session";
import { redirectLaunchToAdmin } from "./launch";
import { redirectTop } from "./redirect-top";
import { createRequestContext, type RequestContext } from "./request-context";
import type { Session } from "./session";
import { replyToStaffError } from "./staff-errors";
import { authenticateByCookie } from "./standalone-session";

const AUTHENTICATORS = {
  token: authenticateBySessionToken,
  cookie: authenticateByCookie,
  launch: redirectLaunchToAdmin,
};

/** Runs the app's code if the request is from one of the shop's staff. Otherwise it replies with a way to sign in. */
export async function authenticateStaff<Result>(
  request: IncomingRequest,
  run: (session: Session<Reply>) => Promise<Result>,
): Promise<AuthOutcome<Result>> {
  if (isPreflight(request)) return { reply: preflightReply(request) };
  const context = createRequestContext(request);
  const withContextHeaders = (reply: Reply): Reply => withHeaders(reply, frameAndCorsHeaders(context));
  try {
    const found = await AUTHENTICATORS[context.authMethod](context);
    if ("statusCode" in found) return { reply: withContextHeaders(found) };
    const { session, check } = found;
    const handled = run({ ...session, redirectTop: (url) => redirectTop(context, session.shop, url) });
    const result = await (check ? awaitHandlerAndTokenCheck(request, handled, check()) : handled);
    const becomesPage =
      context.authMethod === "token" && isAppBridgeReload(request) && request.headers.accept?.includes("text/html");
    return {
      result,
      headers: { ...SAFE_HEADERS, ...pageReferrerPolicy(), ...frameAndCorsHeaders(context) },
      unlessHtml: becomesPage ? withContextHeaders(navigateWithTokenReply(request, session.shop)) : undefined,
    };
  } catch (error) {
    if (!(error instanceof ShopifyAuthError)) throw error;
    return { reply: withContextHeaders(replyToStaffError(context, error)) };
  }
}

/**
 * Waits for both, since Lambda freezes unfinished work once the response is sent. If the token check fails, its error
 * replaces the response to a GET or HEAD. It does not replace the response to a write that the handler has already
 * made.
 */
async function awaitHandlerAndTokenCheck<Result>(
  { method }: IncomingRequest,
  handled: Promise<Result>,
  check: Promise<unknown>,
): Promise<Result> {
  await Promise.allSettled([handled, check]);
  const result = await handled;
  if (method === "GET" || method === "HEAD") await check;
  return result;
}

/**
 * Says who may frame the response, and who may read it. A request that used the login cookie never gets CORS headers.
 */
function frameAndCorsHeaders({ request, authMethod, shop }: RequestContext): Record<string, string> {
  return {
    ...(setting("embedded") && frameAncestorsHeader(shop)),
    ...(authMethod === "token" && isFromOtherOrigin(request) && corsHeaders()),
  };
}
