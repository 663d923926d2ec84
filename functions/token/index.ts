import { addErrorToLog, addLogFields, type InvocationContext, runInvocation } from "../../shared/aws/telemetry";
import { type ErrorCode, hasCode } from "../../shared/base/errors";
import { parseTypedShop } from "../../shared/shopify/shop";
import { type OfflineToken, tokenFor } from "../../shared/tokens/offline";

export interface TokenRequest {
  readonly shop: string;
  readonly rejectedToken?: string;
}

export type TokenResponse = OfflineToken | { readonly error: ErrorCode; readonly message: string };

/** Returns an error object for a failure that a retry cannot fix. Throws for one that a retry may fix. */
export function handler(event: TokenRequest, context?: InvocationContext): Promise<TokenResponse> {
  return runInvocation("token", context, async () => {
    try {
      const shop = parseTypedShop(event?.shop);
      addLogFields({ shop });
      return await tokenFor(shop, { rejectedToken: event.rejectedToken });
    } catch (error) {
      if (!hasCode(error, "invalid_shop", "not_installed", "reauthorization_required", "shop_unavailable")) throw error;
      addErrorToLog(error);
      return { error: error.code, message: error.message };
    }
  });
}
