// The entry point `shopify-auth-cdk/shopify-app`. It is the only one that loads Shopify's library, which the app
// installs.

export type { BridgeOptions, MirrorStorage } from "./bridge/options";
export { withShopifyAuth } from "./bridge/with-shopify-auth";
