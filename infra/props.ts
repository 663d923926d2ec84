import type { IDomainName, IHttpApi, ThrottleSettings } from "aws-cdk-lib/aws-apigatewayv2";
import type { ICertificate } from "aws-cdk-lib/aws-certificatemanager";
import type { ITable } from "aws-cdk-lib/aws-dynamodb";
import type { IVpc, SubnetSelection } from "aws-cdk-lib/aws-ec2";
import type { IEventBus } from "aws-cdk-lib/aws-events";
import type { IKey } from "aws-cdk-lib/aws-kms";
import type { IFunction } from "aws-cdk-lib/aws-lambda";
import type { RetentionDays } from "aws-cdk-lib/aws-logs";
import type { ISecret } from "aws-cdk-lib/aws-secretsmanager";
import type { ITopic } from "aws-cdk-lib/aws-sns";

export interface CdnProps {
  /**
   * The folder of static files, such as "build/client". They are served to anyone, except hidden files, links that
   * lead out of the folder, and files named install, callback or webhooks. Each file's content type comes from its
   * extension, with no charset. Synthesis refuses a name that a path pattern cannot hold, such as one with a space at
   * the top of the folder.
   *
   * The folders app, api, auth and webhooks are routed file by file, so that the app keeps its routes there. So is any
   * folder that is named in `homeRoutes`, in a URL of the TOML, in app/routes.ts or by a file in app/routes.
   */
  readonly assets: string;
  /**
   * The distribution's domains. The first is the public URL's. Their DNS records are yours to add.
   * @default - CloudFront's own domain
   */
  readonly domainNames?: string[];
  /**
   * A certificate for `domainNames`, in us-east-1.
   * @default - none
   */
  readonly certificate?: ICertificate;
}

export interface ShopifyAuthProps {
  /**
   * The app's TOML file. The props from `clientId` to `apiVersion` override what it says.
   * @default "shopify.app.toml", which may be absent if `clientId` is given
   */
  readonly configFile?: string;
  /** @default - `client_id` in the TOML */
  readonly clientId?: string;
  /** @default - `access_scopes.scopes` in the TOML, or none */
  readonly scopes?: string[];
  /** @default - `access_scopes.optional_scopes` in the TOML, or none */
  readonly optionalScopes?: string[];
  /** @default - `embedded` in the TOML, or true */
  readonly embedded?: boolean;
  /** @default - `access_scopes.use_legacy_install_flow` in the TOML, or false */
  readonly legacyInstallFlow?: boolean;
  /** @default - `webhooks.api_version` in the TOML, or the newest version that this release knows */
  readonly apiVersion?: string;
  /**
   * With "online", a request's Admin client has the user's own token. The offline token is stored either way.
   * @default "offline"
   */
  readonly accessMode?: "offline" | "online";
  /**
   * Under the legacy install flow, more topics to subscribe each shop to.
   * @default - the life-cycle topics, and those given to `onWebhook`
   */
  readonly webhookTopics?: string[];

  /**
   * Your app's own function, or an alias of it. It gets every path that is not ours, what `grantAdminApi` gives,
   * and what the bridge needs for the app's own webhook routes.
   * @default - a page that shows the shop's name
   */
  readonly home?: IFunction;
  /**
   * The routes that go to `home`, such as "GET /" and "ANY /app/{proxy+}". Include the app's own webhook URLs, such as
   * "POST /webhooks/{proxy+}".
   * @default ["ANY /", "ANY /{proxy+}"]
   */
  readonly homeRoutes?: string[];
  /**
   * Sends POST /webhooks to `home`, for an app that has a route there. That route must call the bridge's
   * `authenticate.webhook`, which publishes only app/uninstalled, app/scopes_update and shop/redact. On a deployed
   * stack, the route is changed in place.
   *
   * If `home` is in another stack, the route moves to that stack, and the "Webhooks failing" alarm counts only the
   * bridge's failures. To turn the prop off again, deploy that stack first, with `cdk deploy --exclusively`.
   * @default false
   */
  readonly homeHandlesWebhooks?: boolean;

  /**
   * An API to add the routes to. They opt out of its default authorizer. Its stage, throttling and access logs
   * stay yours, and a stage that does not deploy automatically needs a new deployment. Give `appUrl` too, unless the
   * API is declared in this CDK app and has a default stage, or only one. Two apps cannot share an API.
   * @default - a new one
   */
  readonly api?: IHttpApi;
  /**
   * A custom domain to map to the API. Its DNS record is yours to add.
   * @default - none
   */
  readonly domainName?: IDomainName;
  /**
   * The path below `domainName` that the app is served at.
   * @default - the root
   */
  readonly basePath?: string;
  /**
   * The public URL, when it is none of the above: behind your own CDN, on one of several named stages, or on a server
   * of your own that forwards /install, /callback and /webhooks to the API.
   * @default - the custom domain's URL, or the API's own
   */
  readonly appUrl?: string;
  /**
   * Puts CloudFront in front of the API, and serves a folder's files from a private bucket. The distribution's URL
   * becomes the public URL, so this cannot be combined with `appUrl`, `domainName` or `basePath`. A given `api` must
   * be an HttpApi of this CDK app, with its default stage and its execute-api endpoint. Each app takes one of the
   * account's 20 response header policies.
   * @default - none
   */
  readonly cdn?: CdnProps;
  /**
   * The stage's limits, when the API is new.
   * @default - 500 requests a second, in bursts of 1,000
   */
  readonly throttle?: ThrottleSettings;

  /**
   * An existing tokens table, such as one restored from a backup. It needs the key ring that encrypted it. A table
   * that the construct made earlier is retained. See docs/restoring.md.
   * @default - a new table
   */
  readonly tokensTable?: ITable;
  /**
   * An existing key ring. One that the construct made earlier is retained.
   * @default - a new secret, with a new key
   */
  readonly keyRing?: ISecret;
  /**
   * A KMS key that keeps a shop connected when its refresh token is lost, by getting application-only tokens. `true`
   * makes an RSA_3072 signing key. After the deploy, add what `shopify-auth key public` prints to the app in the Dev
   * Dashboard. See docs/app-key.md.
   *
   * A key that the construct made is retained when you remove the prop or the stack. Setting `true` again then makes a
   * new key, so give the old one with `Key.fromKeyArn()` instead.
   *
   * A given key must be an RSA key for SIGN_VERIFY, and not an alias. It may be in another region. Its key policy must
   * let this account's IAM policies allow kms:Sign, as the default one does for a key of the same account.
   *
   * If a function in another stack has a `grant…`, that stack imports the key's ARN. To change keys, give the new one by
   * its ARN, and deploy that stack first, with `cdk deploy --exclusively`. Do the same to remove the prop.
   * @default - none
   */
  readonly appKey?: boolean | IKey;
  /** @default - a new bus */
  readonly eventBus?: IEventBus;
  /** @default - a new topic, with no subscribers */
  readonly alarmTopic?: ITopic;
  /**
   * Where this package's `docs` folder can be read. Each alarm links to a section there.
   * @default "node_modules/shopify-auth-cdk/docs"
   */
  readonly docsUrl?: string;
  /**
   * Sends every call to Shopify from one address, for its IP allowlist. This adds a NAT gateway, which is
   * billed by the hour. The construct's functions move into a new VPC, and so do `home` and each function that is given
   * to `grantAdminApi`, `grantWebhooks` or `grantInvokeToken`. One that is already in `auth.vpc` stays where it is, and
   * one in another VPC is refused.
   * @default false
   */
  readonly fixedAddress?: boolean;
  /**
   * Your own VPC, whose NAT address is on Shopify's IP allowlist. It gets the functions that `fixedAddress` would
   * move, and cannot be combined with that.
   * @default - none
   */
  readonly vpc?: IVpc;
  /**
   * The subnets of `vpc` for those functions. They need a route to the internet through NAT.
   * @default - its private subnets
   */
  readonly vpcSubnets?: SubnetSelection;
  /**
   * Megabytes for each function. Lambda gives CPU in proportion, and CPU sets the cold start.
   * @default 1024
   */
  readonly memorySize?: number;
  /** @default RetentionDays.THREE_MONTHS */
  readonly logRetention?: RetentionDays;
}
