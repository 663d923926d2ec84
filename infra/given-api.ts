// For an API from the props: finds its stage and URL, and warns of routes and settings that conflict with ours.
import { Lazy, Stack } from "aws-cdk-lib";
import {
  CfnApi,
  CfnRoute,
  CfnStage,
  HttpApi,
  HttpStage,
  type IHttpApi,
  type IStage,
} from "aws-cdk-lib/aws-apigatewayv2";
import type { Construct } from "constructs";
import { invalidSetting } from "../shared/base/env";
import { atSynthesis, cfnResourceOf, findInApp, warn } from "./synthesis";

const DEFAULT_STAGE = "$default";

/** The default stage, or else the only one, among those that this app declares. */
function findStage(api: IHttpApi): CfnStage | undefined {
  const stages = findInApp(api, CfnStage).filter(({ apiId }) => apiId === api.apiId);
  const named = stages.length === 1 && cfnResourceOf(api) ? stages[0] : undefined;
  return stages.find(({ stageName }) => stageName === DEFAULT_STAGE) ?? named;
}

/** The stage for a custom domain, and what its mapping has to wait for. */
export function chooseStageToMap(scope: Construct, api: IHttpApi): { stage: IStage; after?: CfnStage } {
  if (api.defaultStage) return { stage: api.defaultStage };
  const found = findStage(api);
  if (!found && cfnResourceOf(api)) {
    throw invalidSetting(
      "The domainName prop",
      "needs an API with a default stage, or with only one. Map it yourself, and give appUrl",
    );
  }
  if (!found) {
    warn(
      scope,
      "stage",
      `The stages of an imported API are unknown, so domainName is mapped to ${DEFAULT_STAGE}. For another stage, map it yourself, and give appUrl.`,
    );
  }
  const stage = HttpStage.fromHttpStageAttributes(scope, "GivenStage", {
    api,
    stageName: found?.stageName ?? DEFAULT_STAGE,
  });
  return { stage, after: found };
}

export function resolveGivenApiUrl(scope: Construct, api: IHttpApi): string {
  if (api instanceof HttpApi && api.disableExecuteApiEndpoint) return customDomainUrl(api);
  const endpoint = endpointOf(api);
  if (api.defaultStage) return endpoint;

  atSynthesis(scope, () => {
    if (findStage(api)) return;
    warn(
      scope,
      "appUrl",
      `The public URL is taken to be that of the API's ${DEFAULT_STAGE} stage, but no such stage is in this app. If the API is served at a named stage or a custom domain, give appUrl, or no shop can install the app.`,
    );
  });
  // The stage may be added after the construct.
  return Lazy.string({
    produce() {
      const name = findStage(api)?.stageName ?? DEFAULT_STAGE;
      return name === DEFAULT_STAGE ? endpoint : `${endpoint}/${name}`;
    },
  });
}

export function executeApiHost(api: IHttpApi): string {
  return `${api.apiId}.execute-api.${api.env.region}.${Stack.of(api).urlSuffix}`;
}

function endpointOf(api: IHttpApi): string {
  try {
    return api.apiEndpoint.replace(/\/$/, "");
  } catch {
    // CDK throws for an API that was imported by its id alone.
    return `https://${executeApiHost(api)}`;
  }
}

function customDomainUrl(api: HttpApi): string {
  try {
    if (api.defaultStage) return api.defaultStage.domainUrl.replace(/\/$/, "");
  } catch {
    // CDK throws for a stage that has no domain.
  }
  throw invalidSetting("The appUrl prop", "is needed, or domainName, since the API's own endpoint is disabled");
}

/** Warns of the API's own routes and settings that would break ours, or that ours would break. */
export function warnOfApiConflicts(scope: Construct, api: IHttpApi, ours: string[], ownHome: boolean): void {
  atSynthesis(scope, () => {
    const keys = findInApp(api, CfnRoute).flatMap(({ apiId, routeKey }) => (apiId === api.apiId ? routeKey : []));
    const twice = ours.filter((key) => keys.indexOf(key) !== keys.lastIndexOf(key));
    if (twice.length > 0) {
      warn(
        scope,
        "routeTaken",
        `The API has ${twice.join(", ")} twice, so the deploy will fail. Move the other route, or choose homeRoutes, or give this app an API of its own.`,
      );
    }
    if (ours.includes("ANY /{proxy+}") && keys.includes("$default")) {
      warn(
        scope,
        "defaultRoute",
        "home takes ANY /{proxy+}, which leaves no request for the API's $default route. Choose homeRoutes.",
      );
    }
    const resource = cfnResourceOf(api);
    if (ownHome && resource instanceof CfnApi && resource.corsConfiguration) {
      warn(
        scope,
        "cors",
        "The API's CORS settings replace the headers that home sends. If extensions call the app, allow every origin and the authorization header there, and expose X-Shopify-Retry-Invalid-Session-Request.",
      );
    }
  });
}
