import { addErrorToLog } from "../aws/telemetry";
import { hasCode, type ShopifyAuthError } from "../base/errors";
import { appUrl, setting } from "../config/settings";
import { installUrl, restartInstallLink } from "../install/install-handler";
import { adminAppUrl } from "../shopify/urls";
import {
  exitIframe,
  isInFrame,
  REAUTHORIZE_HEADER,
  RETRY_HEADER,
  reloadWithToken,
  wasJustReloaded,
} from "../web/frame";
import { type ErrorPageLink, errorReply, type Reply, redirect, withHeaders } from "../web/replies";
import { type RequestContext, returnPathFor } from "./request-context";

/** The answer to a staff request that failed: whatever mends it, or else the cause and a way on. */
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
  // A form is not sent again with a new token: another site may have filled it in.
  if (badToken && kind === "page" && !wasJustReloaded(request)) return reloadWithToken(request);
  // A sign-in needs no click, so a redirect would hide from the merchant that their form was not saved.
  if (install && !(kind === "form" && error.code === "unauthenticated")) {
    return authMethod === "token" ? exitIframe(install, context.shop) : redirect(install);
  }
  const page = errorReply(error, chooseErrorPageLink(context));
  // App Bridge's reload is a fetch, so it too can be repeated with a new token.
  return badToken && request.headers.authorization ? withHeaders(page, { [RETRY_HEADER]: "1" }) : page;
}

/** The URL of the install, if a pass through it mends this failure. */
function installUrlForError(context: RequestContext, error: ShopifyAuthError): string | undefined {
  const { shop } = context;
  const { shop: errorShop, scopes = [] } = error.details;
  // The app's code may have failed on some other shop, which this merchant cannot mend.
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
  // A form's URL need not name the shop. The frame's own App Bridge still knows it.
  if (authMethod === "token" && kind === "form" && isInFrame(request)) {
    return { url: appUrl("/", { embedded: "1" }), label: "Back to the app", staysInFrame: true };
  }
  return restartInstallLink(shop, returnPathFor(context));
}
