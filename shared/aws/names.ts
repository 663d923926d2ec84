// Names that the functions, the construct and the CLI have to agree on.

export const EVENT_SOURCE = "shopify-auth";
export const OWN_EVENTS: readonly string[] = ["app/installed", "app/reauthorization_required"];

/** KMS's name for RS256, the only algorithm that the functions may use the app key with. */
export const APP_KEY_ALGORITHM = "RSASSA_PKCS1_V1_5_SHA_256";

export const METRIC_NAMESPACE = "ShopifyAuth";

export type MetricName =
  | "Installed"
  | "Refreshed"
  | "RefreshFailed"
  | "ReauthorizationRequired"
  | "AppKeyShops"
  | "ClientSecretRejected"
  | "WebhookFailed"
  | "DeliveriesWaiting"
  | "DeliveriesOverdue"
  | "AppKeyShops"
  | "SweepRan"
  | "SweepBehind"
  | "SweepShopFailed";

/**
 * The start of the description of the stack output that names the refresh function. The CLI reads that function's
 * environment.
 */
export const STACK_OUTPUT = "The shopify-auth CLI finds its settings here, for ";
/**
 * The start of the description of the output with the dead-letter queue's URL. Both descriptions end in the construct's
 * path.
 */
export const DEAD_LETTER_OUTPUT = "Undelivered events wait in this queue, for ";
/** The variable in which the CLI passes that URL to its commands. No deployed function has it. */
export const DEAD_LETTER_VARIABLE = "SHOPIFY_AUTH_DEAD_LETTER_QUEUE_URL";
