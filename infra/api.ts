import { AccessLogFormat } from "aws-cdk-lib/aws-apigateway";
import {
  ApiMapping,
  HttpApi,
  HttpMethod,
  HttpNoneAuthorizer,
  HttpRoute,
  HttpRouteKey,
  HttpStage,
  type IHttpApi,
  LogGroupLogDestination,
} from "aws-cdk-lib/aws-apigatewayv2";
import { HttpLambdaIntegration } from "aws-cdk-lib/aws-apigatewayv2-integrations";
import type { IFunction } from "aws-cdk-lib/aws-lambda";
import type { Construct } from "constructs";
import { invalidSetting } from "../shared/base/env";
import { type FunctionName, PATHS, routeTable } from "../shared/config/routes";
import { chooseStageToMap, resolveGivenApiUrl, warnOfApiConflicts } from "./given-api";
import { createLogGroup } from "./log-group";
import type { ShopifyAuthProps } from "./props";
import type { Stacks } from "./stacks";
import { acknowledgeNagRule } from "./synthesis";

/** No field here holds the query, where codes and session tokens travel. */
const ACCESS_LOG = {
  requestId: "$context.requestId",
  time: "$context.requestTime",
  ip: "$context.identity.sourceIp",
  route: "$context.routeKey",
  status: "$context.status",
  latency: "$context.responseLatency",
  lambdaRequestId: "$context.integration.requestId",
  error: "$context.integrationErrorMessage",
};

/**
 * Creates the API, or takes the given one. Its URL does not depend on its routes, so the functions can have it without
 * a cycle.
 */
export function createApi(scope: Construct, props: ShopifyAuthProps): { api: IHttpApi; url: () => string } {
  const api =
    props.api ??
    new HttpApi(scope, "Api", { apiName: scope.node.path.replaceAll("/", "-"), createDefaultStage: false });
  const ownStage = props.api ? undefined : createStage(scope, api, props);

  const { domainName } = props;
  if (!domainName) return { api, url: () => (ownStage ? api.apiEndpoint : resolveGivenApiUrl(scope, api)) };
  const { stage, after } = ownStage ? { stage: ownStage } : chooseStageToMap(scope, api);
  const basePath = props.basePath?.replace(/^\/|\/$/g, "") || undefined;
  const mapping = new ApiMapping(scope, "Mapping", { api, stage, domainName, apiMappingKey: basePath });
  if (after) mapping.node.addDependency(after);
  return { api, url: () => `https://${domainName.name}${basePath ? `/${basePath}` : ""}` };
}

function createStage(scope: Construct, httpApi: IHttpApi, props: ShopifyAuthProps): HttpStage {
  const retention = props.logRetention;
  // Stacks deployed with 0.1.0 have access logs in this group. Removing or naming it would delete them, since
  // CloudFormation removes a resource by the policy that it was deployed with. Empty, it costs nothing.
  createLogGroup(scope, "AccessLogs", { retention });
  // Any other prefix takes a line of the account's log resource policy, which holds 5,120 characters.
  const logGroupName = `/aws/vendedlogs/shopify-auth/${httpApi.apiId}`;
  const logs = createLogGroup(scope, "VendedAccessLogs", { retention, logGroupName });
  return new HttpStage(scope, "Stage", {
    httpApi,
    autoDeploy: true,
    throttle: props.throttle ?? { rateLimit: 500, burstLimit: 1000 },
    accessLogSettings: {
      destination: new LogGroupLogDestination(logs),
      format: AccessLogFormat.custom(JSON.stringify(ACCESS_LOG)),
    },
  });
}

export function addRoutes(
  scope: Construct,
  httpApi: IHttpApi,
  functions: Record<FunctionName, IFunction>,
  props: ShopifyAuthProps,
  stacks: Stacks,
): void {
  // POST /webhooks is a route of its own whichever function gets it, so a change of function updates it in place.
  const builtInRoutes = routeTable(props.home !== undefined, props.homeHandlesWebhooks).filter(
    (route) => !props.homeRoutes || route.function !== "home" || route.path === PATHS.webhooks,
  );
  const homeRoutes = (props.homeRoutes ?? []).flatMap((key) => {
    const [method = "", path = ""] = key.trim().split(/\s+/);
    if (!Object.hasOwn(HttpMethod, method) || !path.startsWith("/")) {
      throw invalidSetting("The homeRoutes prop", `has "${key}", which is not like "GET /path"`);
    }
    if (method === "POST" && path === PATHS.webhooks) {
      if (props.homeHandlesWebhooks) return [];
      throw invalidSetting("The homeRoutes prop", `has "${key}", which goes to home only with homeHandlesWebhooks`);
    }
    return { method, path, function: "home" as const };
  });
  const all = [...builtInRoutes, ...homeRoutes];
  for (const { method, path, function: name } of all) {
    const fn = functions[name];
    // If home is in another stack, that stack depends on ours, so the route has to go there.
    const parent = stacks.isInOwnOrNestedStack(fn) ? scope : fn;
    const route = new HttpRoute(parent, `${method}${path.replaceAll("/", "-")}`, {
      httpApi,
      routeKey: HttpRouteKey.with(path, method as HttpMethod),
      integration: new HttpLambdaIntegration("Lambda", fn),
      // Without these, a route takes the API's default authorizer and scopes.
      authorizer: new HttpNoneAuthorizer(),
      authorizationScopes: [],
    });
    acknowledgeNagRule(
      route,
      "AwsSolutions-APIG4",
      "Merchants and Shopify have no AWS identity. The function authenticates them.",
    );
  }
  const keys = all.map(({ method, path }) => `${method} ${path}`);
  if (props.api) warnOfApiConflicts(scope, httpApi, keys, props.home !== undefined);
}
