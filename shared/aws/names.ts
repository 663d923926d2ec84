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

/** Starts the description of the output that names the refresh function. The CLI reads that one's environment. */
export const STACK_OUTPUT = "The shopify-auth CLI finds its settings here, for ";
/** Starts the description of the output that holds the dead-letter queue's URL. The construct's path follows both. */
export const DEAD_LETTER_OUTPUT = "Undelivered events wait in this queue, for ";
/** Where the CLI finds that URL among the stack's variables. No deployed function has it. */
export const DEAD_LETTER_VARIABLE = "SHOPIFY_AUTH_DEAD_LETTER_QUEUE_URL";
