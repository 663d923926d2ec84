// The entry point `shopify-auth-cdk/runtime`. Nothing below it loads CDK or the simulator.
export type { ProxySession } from "./app-proxy";
export { type ErrorCode, type ErrorDetails, ShopifyAuthError } from "./base/errors";
export {
  type InstalledEvent,
  payloadOf,
  type ReauthorizationRequiredEvent,
  type ShopDetail,
  type UninstalledEvent,
  type WebhookDetail,
  type WebhookEvent,
} from "./event-types";
export { adminFor, adminWith, migrateToken, type OfflineToken, tokenFor } from "./offline";
export { type Html, html, page } from "./page";
export type { Session } from "./session";
export { appUrl } from "./settings";
export type { AdminClient, CallOptions, GraphqlOptions, RestOptions } from "./shopify/admin-client";
export type { Credentials } from "./shopify/credentials";
export type { GraphqlResult } from "./shopify/graphql";
export type { RestResult } from "./shopify/rest";
export type { Shop } from "./shopify/shop";
export type { User } from "./shopify/token-endpoint";
export {
  type AppHandler,
  appProxy,
  appProxyRequest,
  authenticated,
  authenticatedRequest,
  type LambdaHandler,
} from "./wrappers";
