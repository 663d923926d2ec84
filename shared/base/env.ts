import { ShopifyAuthError } from "./errors";

/** The variables that the construct and the local world give each function. None holds a secret. */
export const ENV = {
  clientId: "SHOPIFY_API_KEY",
  appUrl: "SHOPIFY_APP_URL",
  /** Only with the cdn prop. */
  apiUrl: "SHOPIFY_AUTH_API_URL",
  scopes: "SCOPES",
  optionalScopes: "SHOPIFY_OPTIONAL_SCOPES",
  embedded: "SHOPIFY_EMBEDDED",
  accessMode: "SHOPIFY_ACCESS_MODE",
  apiVersion: "SHOPIFY_API_VERSION",
  legacyInstallFlow: "SHOPIFY_LEGACY_INSTALL_FLOW",
  webhookTopics: "SHOPIFY_WEBHOOK_TOPICS",
  endpointUrl: "SHOPIFY_ENDPOINT_URL",
  name: "SHOPIFY_AUTH_NAME",
  tokensTable: "SHOPIFY_AUTH_TOKENS_TABLE",
  noncesTable: "SHOPIFY_AUTH_NONCES_TABLE",
  clientSecret: "SHOPIFY_AUTH_CLIENT_SECRET_ID",
  keyRing: "SHOPIFY_AUTH_KEY_RING_ID",
  /** Only with the appKey prop. */
  appKey: "SHOPIFY_AUTH_APP_KEY_ARN",
  cacheSeconds: "SHOPIFY_AUTH_CACHE_SECONDS",
  eventBus: "SHOPIFY_AUTH_EVENT_BUS",
  payloadBucket: "SHOPIFY_AUTH_PAYLOAD_BUCKET",
  tokenFunction: "SHOPIFY_AUTH_TOKEN_FUNCTION",
} as const;

export type Environment = Record<string, string | undefined>;

export function invalidSetting(name: string, problem: string): ShopifyAuthError {
  return new ShopifyAuthError("invalid_setting", `${name} ${problem}.`);
}

export function requiredEnv(name: string): string {
  const value = process.env[name];
  if (value) return value;
  throw invalidSetting(name, "is not set. The construct's grant methods and startWorld() set it");
}

/** Builds a value on first use, and again when one of the named variables has changed. */
export function cachePerEnvironment<T>(names: readonly string[], build: () => T): () => T {
  let built: { key: string; value: T } | undefined;
  return () => {
    const key = names.map((name) => process.env[name]).join("\n");
    if (built?.key !== key) built = { key, value: build() };
    return built.value;
  };
}
