// CloudFront in front of the API, with the app's static files in a bucket.
import { Duration, Names, Stack, Token } from "aws-cdk-lib";
import { HttpApi, type IHttpApi } from "aws-cdk-lib/aws-apigatewayv2";
import {
  AllowedMethods,
  type BehaviorOptions,
  CachePolicy,
  Distribution,
  HttpVersion,
  OriginRequestPolicy,
  ResponseHeadersPolicy,
  S3OriginAccessControl,
  SecurityPolicyProtocol,
  ViewerProtocolPolicy,
} from "aws-cdk-lib/aws-cloudfront";
import { HttpOrigin, S3BucketOrigin } from "aws-cdk-lib/aws-cloudfront-origins";
import type { IBucket } from "aws-cdk-lib/aws-s3";
import { Construct } from "constructs";
import { invalidSetting } from "../shared/base/env";
import type { AppConfig } from "../shared/config/app-config";
import { routeTable } from "../shared/config/routes";
import { createAssetsBucket } from "./cdn-bucket";
import { BUILD_FOLDER, planCdnPaths } from "./cdn-paths";
import { readFrameworkRoutes } from "./cdn-routes";
import { executeApiHost } from "./given-api";
import type { CdnProps, ShopifyAuthProps } from "./props";
import { acknowledgeNagRule, cfnResourceOf, warn } from "./synthesis";

/**
 * By default CloudFront keeps an error for ten seconds, and our cache key has no query and no header. One shop's error
 * page must not answer another's request. These are all the statuses whose time can be set.
 */
const CACHEABLE_ERRORS = [400, 403, 404, 405, 414, 500, 501, 502, 503, 504];

export interface Cdn {
  readonly distribution: Distribution;
  readonly url: string;
}

/**
 * Creates the distribution. It does not depend on the API's routes, so the functions can have its URL without a cycle.
 */
export function createCdn(
  parent: Construct,
  api: IHttpApi,
  props: ShopifyAuthProps & { readonly cdn: CdnProps },
  config: AppConfig | undefined,
): Cdn {
  const { assets, domainNames, certificate } = props.cdn;
  const scope = new Construct(parent, "Cdn");
  const framework = readFrameworkRoutes();
  const {
    files,
    patterns,
    reserved,
    shadowingFolders: mayShadow,
  } = planCdnPaths(assets, [...knownRoutes(props, config), ...framework.paths]);
  // The build of every Shopify template has an assets folder, so do not warn of it when all routes are known. With a
  // given API they are not: its own routes are in no route file.
  const shadowing = mayShadow.filter((name) => name !== BUILD_FOLDER || !framework.complete || props.api);
  if (reserved.length > 0) {
    warn(scope, "cdnFile", `${assets} holds ${reserved.join(" and ")}, which is not served: the path is a route.`);
  }
  if (shadowing.length > 0) {
    warn(
      scope,
      "cdnFolder",
      `No request below ${shadowing.map((name) => `/${name}/`).join(" or ")} reaches the app, since ${assets} has such a folder. If the app has routes there, rename the folder, or add the routes to homeRoutes. If it has none, acknowledge this warning.`,
    );
  }
  const { bucket, uploads } = createAssetsBucket(scope, assets, files, props.logRetention);
  const fromBucket = createFileBehavior(scope, bucket);

  const distribution = new Distribution(scope, "Distribution", {
    comment: Names.uniqueResourceName(parent, { maxLength: 128, separator: "-" }),
    defaultBehavior: apiBehavior(api),
    additionalBehaviors: Object.fromEntries(patterns.map((pattern) => [pattern, fromBucket])),
    errorResponses: CACHEABLE_ERRORS.map((httpStatus) => ({ httpStatus, ttl: Duration.seconds(0) })),
    httpVersion: HttpVersion.HTTP2_AND_3,
    ...(certificate && { domainNames, certificate, minimumProtocolVersion: SecurityPolicyProtocol.TLS_V1_2_2021 }),
  });
  cfnResourceOf(distribution)?.node.addDependency(...uploads);
  acknowledgeNagRule(distribution, "AwsSolutions-CFR1", "Merchants are in every country.");
  acknowledgeNagRule(
    distribution,
    "AwsSolutions-CFR2",
    "The API stays reachable at its own URL, so a WAF here would not guard it.",
  );
  acknowledgeNagRule(
    distribution,
    "AwsSolutions-CFR3",
    "CloudFront's logs hold the query, where codes and session tokens travel.",
  );
  if (!certificate)
    acknowledgeNagRule(distribution, "AwsSolutions-CFR4", "CloudFront's own certificate takes no TLS policy.");
  return { distribution, url: `https://${domainNames?.[0] ?? distribution.distributionDomainName}` };
}

/** The API refuses any Host but its own. With caching off, this policy also forwards Authorization. */
function apiBehavior(api: IHttpApi): BehaviorOptions {
  return {
    origin: new HttpOrigin(executeApiHost(api), {
      // Longer than the API's 30 seconds. CloudFront repeats a GET that times out, and a callback must run once.
      readTimeout: Duration.seconds(35),
      keepaliveTimeout: Duration.seconds(60),
    }),
    allowedMethods: AllowedMethods.ALLOW_ALL,
    cachePolicy: CachePolicy.CACHING_DISABLED,
    originRequestPolicy: OriginRequestPolicy.ALL_VIEWER_EXCEPT_HOST_HEADER,
    viewerProtocolPolicy: ViewerProtocolPolicy.REDIRECT_TO_HTTPS,
  };
}

/** The headers are those of `withAssets`. The policy obeys each file's Cache-Control, and holds any for a second. */
function createFileBehavior(scope: Construct, bucket: IBucket): BehaviorOptions {
  // These names must be unique in the whole account, so they include the region.
  const name = `${Names.uniqueResourceName(scope, { maxLength: 40 })}-${Stack.of(scope).region}`;
  const originAccessControl = new S3OriginAccessControl(scope, "Access", { originAccessControlName: name });
  return {
    origin: S3BucketOrigin.withOriginAccessControl(bucket, { originAccessControl }),
    cachePolicy: CachePolicy.CACHING_OPTIMIZED,
    viewerProtocolPolicy: ViewerProtocolPolicy.REDIRECT_TO_HTTPS,
    responseHeadersPolicy: new ResponseHeadersPolicy(scope, "Headers", {
      responseHeadersPolicyName: name,
      corsBehavior: {
        accessControlAllowOrigins: ["*"],
        accessControlAllowMethods: ["GET", "HEAD"],
        accessControlAllowHeaders: ["*"],
        accessControlAllowCredentials: false,
        originOverride: true,
      },
      securityHeadersBehavior: {
        contentTypeOptions: { override: true },
        contentSecurityPolicy: { contentSecurityPolicy: "frame-ancestors 'none';", override: true },
      },
    }),
  };
}

/** The paths of `home`, and those that the TOML has Shopify call. */
function knownRoutes({ home, homeRoutes, api }: ShopifyAuthProps, config: AppConfig | undefined): string[] {
  const own =
    homeRoutes?.map((key) => key.trim().split(/\s+/)[1] ?? "") ?? routeTable(Boolean(home)).map(({ path }) => path);
  const subscriptions = [...(config?.subscriptions ?? []), ...(config?.eventSubscriptions ?? [])];
  const urls = [...subscriptions.map(({ uri }) => uri), config?.appProxyUrl, config?.preferencesUrl];
  const called = urls.flatMap((url) => url?.replace(/^https?:\/\/[^/]*/i, "") ?? []);
  // A given API can have any route.
  return [...own, ...called, ...(api ? ["/{proxy+}"] : [])];
}

/** Refuses what cannot work together with the cdn prop, before anything is made. */
export function checkCdnProps({ cdn, api, appUrl, domainName, basePath }: ShopifyAuthProps): void {
  if (!cdn) return;
  for (const [name, value] of Object.entries({ appUrl, domainName, basePath })) {
    if (!value) continue;
    throw invalidSetting(
      "The cdn prop",
      `cannot be combined with ${name}, since the distribution's root is the public URL. For a domain of your own, set cdn.domainNames and cdn.certificate`,
    );
  }
  if (api && !(api instanceof HttpApi && api.defaultStage && !api.disableExecuteApiEndpoint)) {
    throw invalidSetting(
      "The cdn prop",
      "needs the api prop to be an HttpApi of this CDK app, with its default stage and its execute-api endpoint, since CloudFront forwards there. For another API, make the distribution yourself, and give appUrl",
    );
  }
  const { domainNames, certificate } = cdn;
  if (Boolean(domainNames?.length) !== Boolean(certificate)) {
    throw invalidSetting("The cdn prop", "needs both domainNames and certificate, or neither");
  }
  const [first] = domainNames ?? [];
  if (first !== undefined && !Token.isUnresolved(first) && !/^([a-z\d-]+\.)+[a-z\d-]+$/.test(first)) {
    throw invalidSetting(
      "The first of cdn.domainNames",
      `is the public URL's host, so it must be like app.example.com, not "${first}"`,
    );
  }
  // CDK checks the region only of a certificate that is imported by its ARN.
  const region = certificate && cfnResourceOf(certificate) ? certificate.env.region : "us-east-1";
  if (region !== "us-east-1" && !Token.isUnresolved(region)) {
    throw invalidSetting("The cdn.certificate prop", `is in ${region}, and CloudFront takes one only from us-east-1`);
  }
}
