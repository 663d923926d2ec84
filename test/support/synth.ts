import { App, Stack, Validations } from "aws-cdk-lib";
import { Template } from "aws-cdk-lib/assertions";
import { Code, Function as LambdaFunction, Runtime } from "aws-cdk-lib/aws-lambda";
import { AwsSolutionsChecks } from "cdk-nag";
import { ShopifyAuth } from "shopify-auth-cdk";
import { scratch } from "./cli";

export function newStack({ nag = false } = {}) {
  const app = new App({ outdir: scratch(), context: { "@aws-cdk/core:validateAgainstDefaultRules": true } });
  if (nag) Validations.of(app).addPlugins(new AwsSolutionsChecks(app));
  return new Stack(app, "ShopifyAuth");
}

export const ownFunction = (stack, id) =>
  new LambdaFunction(stack, id, {
    runtime: Runtime.NODEJS_24_X,
    handler: "index.handler",
    code: Code.fromInline("exports.handler = async () => {}"),
  });

/** The resources of one type, by logical id. */
export const resourcesOf = (stack, type) => Template.fromStack(stack).findResources(`AWS::${type}`);
export const propertiesOf = (stack, type) =>
  Object.values(resourcesOf(stack, type)).map(({ Properties }) => Properties);

export function defaultStack(props = {}, options = {}) {
  const stack = newStack(options);
  return { stack, auth: new ShopifyAuth(stack, "Auth", props) };
}
