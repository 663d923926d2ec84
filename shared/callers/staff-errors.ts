import { addErrorToLog } from "../aws/telemetry";
import { hasCode, type ShopifyAuthError } from "../base/errors";
import { appUrl, setting } from "../config/settings";
import { installUrl, restartInstallLink } from "../install/install-handler";
import { adminAppUrl } from "../shopify/urls";
import {
  exitIframeReply,
  isInFrame,
  REAUTHORIZE_HEADER,
  RETRY_HEADER,
  reloadWithTokenReply,
  wasJustReloaded,
} from "../web/frame";
import { type ErrorPageLink, errorReply, type Reply, redirect, withHeaders } from "../web/replies";
import { type RequestContext, returnPathFor } from "./request-context";

/**
 * The reply to a staff request that failed. It starts whatever fixes the failure, such as a reload or an install. If
 * nothing does, it gives the cause and a link.
 */
export function replyToStaffError(context: RequestContext, error: ShopifyAuthError): Reply {
  addErrorToLog(error);
  const { request, kind, authMethod } = context;
  const badToken = error.code === "invalid_session_token";
  const install = installUrlForError(context, error);

  if (kind === "fetch") {
    return withHeaders(errorReply(error), {
      ...(badToken && { [RETRY_HEADER]: "1" }),
      ...(install && { [REAUTHORIZE_HEADER]: install }),
    });
  }
  // Only a page is reloaded with a new session token. A form is not resubmitted, since another site may have filled it
  // in.
  if (badToken && kind === "page" && !wasJustReloaded(request)) return reloadWithTokenReply(request);
  // A form is not redirected to a sign-in. That needs no click, so the merchant would not notice that the form was not
  // saved.
  if (install && !(kind === "form" && error.code === "unauthenticated")) {
    return authMethod === "token" ? exitIframeReply(install, context.shop) : redirect(install);
  }
  const page = errorReply(error, chooseErrorPageLink(context));
  // App Bridge's reload is a fetch, so it can also be retried with a new session token.
  return badToken && request.headers.authorization ? withHeaders(page, { [RETRY_HEADER]: "1" }) : page;
}

/** The URL of the install, if going through it would fix this error. */
function installUrlForError(context: RequestContext, error: ShopifyAuthError): string | undefined {
  const { shop } = context;
  const { shop: errorShop, scopes = [] } = error.details;
  // The app's code may have failed on another shop, which this merchant cannot fix.
  if (!shop || errorShop !== shop) return undefined;
  if (!hasCode(error, "unauthenticated", "not_installed", "reauthorization_required", "consent_required")) {
    return undefined;
  }
  const optional = scopes.filter((scope) => !setting("scopes").includes(scope));
  return installUrl(shop, optional, returnPathFor(context));
}

function chooseErrorPageLink(context: RequestContext): ErrorPageLink {
  const { request, kind, authMethod, shop } = context;
  if (authMethod === "token" && shop) {
    return { url: adminAppUrl(shop, setting("clientId"), undefined, returnPathFor(context)), label: "Try again" };
  }
  // A form's URL may not name the shop. App Bridge in the same iframe still knows it, so the link stays in the iframe.
  if (authMethod === "token" && kind === "form" && isInFrame(request)) {
    return { url: appUrl("/", { embedded: "1" }), label: "Back to the app", staysInFrame: true };
  }
  return restartInstallLink(shop, returnPathFor(context));
}
