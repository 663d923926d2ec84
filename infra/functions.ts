import { join } from "node:path";
import { Duration } from "aws-cdk-lib";
import { Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { Code, Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import { Construct } from "constructs";
import { type FunctionName, timeoutSeconds } from "../shared/config/routes";
import { FUNCTION_DEFAULTS } from "./app-function";
import { createLogGroup } from "./log-group";
import type { ShopifyAuthProps } from "./props";
import { acknowledgeNagRule } from "./synthesis";

/** The same folder from infra/ in a clone and from dist/ in the package. */
const BUNDLES = join(__dirname, "../dist/functions");

/** A function whose role can write its own log, and nothing else yet. */
export function createFunction(parent: Construct, name: FunctionName, props: ShopifyAuthProps): LambdaFunction {
  const scope = new Construct(
    parent,
    name.replace(/^./, (letter) => letter.toUpperCase()),
  );
  const logGroup = createLogGroup(scope, "Logs", { retention: props.logRetention });
  const role = new Role(scope, "Role", { assumedBy: new ServicePrincipal("lambda.amazonaws.com") });
  logGroup.grantWrite(role);
  acknowledgeNagRule(scope, "AwsSolutions-L1", "The runtime is pinned to the one that the bundles are tested on.");
  return new LambdaFunction(scope, "Function", {
    description: `shopify-auth-cdk: ${name}`,
    code: Code.fromAsset(join(BUNDLES, name)),
    handler: "index.handler",
    ...FUNCTION_DEFAULTS,
    memorySize: props.memorySize ?? FUNCTION_DEFAULTS.memorySize,
    timeout: Duration.seconds(timeoutSeconds(name)),
    role,
    logGroup,
  });
}
