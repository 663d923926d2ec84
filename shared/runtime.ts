// The entry point `shopify-auth-cdk/runtime`. Nothing that it imports loads CDK or the simulator.

export { clientSecrets } from "./aws/client-secret";
export { type ErrorCode, type ErrorDetails, ShopifyAuthError } from "./base/errors";
export type { ProxySession } from "./callers/app-proxy";
export type { CustomerExtensionOptions, CustomerSession } from "./callers/customer-extension";
export type { AppHandler, AppResult, LambdaHandler } from "./callers/lambda-wrapper";
export type { Session } from "./callers/session";
export type { SignedPostSession } from "./callers/signed-post";
export {
  appProxy,
  appProxyRequest,
  authenticated,
  authenticatedRequest,
  customerExtension,
  customerExtensionRequest,
  signedPost,
  signedPostRequest,
} from "./callers/wrappers";
export { appUrl } from "./config/settings";
export {
  type InstalledEvent,
  payloadOf,
  type ReauthorizationRequiredEvent,
  type ShopDetail,
  type UninstalledEvent,
  type WebhookDetail,
  type WebhookEvent,
} from "./events/event-types";
export type { AdminClient, CallOptions, GraphqlOptions, RestOptions } from "./shopify/admin-client";
export type { Credentials } from "./shopify/credentials";
export type { GraphqlResult } from "./shopify/graphql";
export type { RestResult } from "./shopify/rest";
export type { Shop } from "./shopify/shop";
export type { User } from "./shopify/token-endpoint";
export { type InstalledShop, installedShops } from "./tokens/installed-shops";
export { adminFor, adminWith, migrateToken, type OfflineToken, tokenFor } from "./tokens/offline";
export { withAssets } from "./web/assets";
export { type Html, html, page } from "./web/page";
export { type FetchHandler, webHandler } from "./web/web-handler";
