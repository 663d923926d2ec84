import { type HttpEvent, type IncomingRequest, readEvent } from "../aws/http-api";
import { type InvocationContext, runInvocation } from "../aws/telemetry";
import { PATHS } from "../config/routes";
import { appUrl } from "../config/settings";
import { asShop, type Shop } from "../shopify/shop";
import { adminHomeUrl } from "../shopify/urls";
import { type ErrorPageLink, errorReply, type Reply, wantsJson } from "../web/replies";
import { parseReturnPath, RETURN_TO, type ReturnPath } from "./return-path";

export function installUrl(shop: Shop, optionalScopes: readonly string[] = [], returnPath?: ReturnPath): string {
  return appUrl(PATHS.install, {
    shop,
    ...(optionalScopes.length > 0 && { optional_scopes: optionalScopes.join(",") }),
    ...(returnPath && { [RETURN_TO]: returnPath }),
  });
}

export function restartInstallLink(shop: Shop | undefined, returnPath?: ReturnPath): ErrorPageLink {
  if (shop) return { url: installUrl(shop, [], returnPath), label: "Try again" };
  return { url: adminHomeUrl(), label: "Go to your Shopify admin" };
}

/**
 * Creates the Lambda handler for a step of the install. On any error, the merchant gets the cause and a link to start
 * again.
 */
export function createInstallHandler(
  name: string,
  step: (request: IncomingRequest) => Promise<Reply>,
): (event: HttpEvent, context?: InvocationContext) => Promise<Reply> {
  return (event, context) =>
    runInvocation(name, context, async () => {
      const request = readEvent(event);
      try {
        return await step(request);
      } catch (error) {
        const { query } = request;
        const link = restartInstallLink(asShop(query.get("shop")), parseReturnPath(query.get(RETURN_TO)));
        return errorReply(error, wantsJson(request) ? undefined : link);
      }
    });
}
