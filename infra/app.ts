// The CDK app that a clone deploys. `-c config=FILE` picks another TOML, and `-c stack=NAME` another name.
import { App, Stack } from "aws-cdk-lib";
import { ShopifyAuthError } from "../shared/base/errors";
import { ShopifyAuth } from "./shopify-auth";

const app = new App();
const stack = new Stack(app, app.node.tryGetContext("stack") ?? "ShopifyAuth", {
  description: "Authentication for a Shopify app",
});
try {
  new ShopifyAuth(stack, "Auth", { configFile: app.node.tryGetContext("config") });
} catch (error) {
  if (!(error instanceof ShopifyAuthError)) throw error;
  console.error(error.message);
  process.exit(1);
}
