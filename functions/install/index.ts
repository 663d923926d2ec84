import { clientSecrets } from "../../shared/aws/client-secret";
import { addLogFields } from "../../shared/aws/telemetry";
import { ShopifyAuthError } from "../../shared/base/errors";
import { setting } from "../../shared/config/settings";
import { redirectToConsent } from "../../shared/install/consent";
import { createInstallHandler, installUrl } from "../../shared/install/install-handler";
import { parseReturnPath, RETURN_TO } from "../../shared/install/return-path";
import { verifyQuery } from "../../shared/shopify/hmac";
import { getSingleParameter } from "../../shared/shopify/query";
import { missingScopes, parseList } from "../../shared/shopify/scopes";
import { parseTypedShop } from "../../shared/shopify/shop";
import { optionalScopesUrl } from "../../shared/shopify/urls";
import { exitIframeReply, frameAncestorsHeader, hasUntrustedReloadTarget } from "../../shared/web/frame";
import { redirect, withHeaders } from "../../shared/web/replies";

export const handler = createInstallHandler("install", async (request) => {
  const { query } = request;
  const shop = parseTypedShop(getSingleParameter(query, "shop"));
  getSingleParameter(query, "state");
  addLogFields({ shop });
  if (query.has("hmac")) verifyQuery(query, await clientSecrets());

  const optionalScopes = parseList(getSingleParameter(query, "optional_scopes") ?? "");
  if (missingScopes(optionalScopes, setting("optionalScopes")).length > 0) {
    throw new ShopifyAuthError(
      "invalid_request",
      "The link asks for a scope that is not in the app's optional_scopes.",
    );
  }

  const returnPath = parseReturnPath(getSingleParameter(query, RETURN_TO));

  addLogFields({ outcome: "sent_to_consent" });
  if (setting("embedded") && query.get("embedded") === "1" && !hasUntrustedReloadTarget(request)) {
    return withHeaders(exitIframeReply(installUrl(shop, optionalScopes, returnPath), shop), frameAncestorsHeader(shop));
  }
  // Shopify's page for optional scopes needs no code exchange. But it always ends at the app's home page, so it is used
  // only when there is no return path.
  if (optionalScopes.length > 0 && !returnPath && setting("embedded") && !setting("legacyInstallFlow")) {
    return redirect(optionalScopesUrl(shop, setting("clientId"), optionalScopes));
  }
  return redirectToConsent(request, shop, { mode: "offline", optionalScopes, restarted: false, returnPath });
});
