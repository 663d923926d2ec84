import { Duration, Lazy, Names } from "aws-cdk-lib";
import type { IHttpApi } from "aws-cdk-lib/aws-apigatewayv2";
import type { Distribution } from "aws-cdk-lib/aws-cloudfront";
import { type Alarm, Metric, type MetricOptions } from "aws-cdk-lib/aws-cloudwatch";
import type { ITable } from "aws-cdk-lib/aws-dynamodb";
import type { IVpc } from "aws-cdk-lib/aws-ec2";
import { EventBus, type IEventBus, Rule, RuleTargetInput, Schedule } from "aws-cdk-lib/aws-events";
import { LambdaFunction as LambdaTarget } from "aws-cdk-lib/aws-events-targets";
import { Grant, type IGrantable } from "aws-cdk-lib/aws-iam";
import type { IKey } from "aws-cdk-lib/aws-kms";
import type { IFunction, Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import type { ITopic } from "aws-cdk-lib/aws-sns";
import type { IQueue } from "aws-cdk-lib/aws-sqs";
import { Construct } from "constructs";
import { EVENT_SOURCE, METRIC_NAMESPACE, type MetricName, OWN_EVENTS } from "../shared/aws/names";
import { ENV, invalidSetting } from "../shared/base/env";
import { toEnvironment } from "../shared/config/app-config";
import { type WebhookSetup, whyNotPublished } from "../shared/config/published-topics";
import { FUNCTIONS, type FunctionName } from "../shared/config/routes";
import { parseSetting } from "../shared/config/settings";
import { isEventsTopic } from "../shared/config/topics";
import { LIFE_CYCLE_TOPICS, PRIVACY_TOPICS } from "../shared/shopify/webhook";
import { setUpAlarmTopic } from "./alarm-topic";
import { addRoutes, createApi } from "./api";
import { createOrCheckAppKey } from "./app-key";
import { checkCdnProps, createCdn } from "./cdn";
import { acknowledgePayloadWildcard, type ConsumerNeeds, Consumers, cfnFunctionOf } from "./consumers";
import { addRule, createDeadLetterQueue, type RuleOptions } from "./event-rules";
import type { EventTarget } from "./event-targets";
import { createFunction } from "./functions";
import { warnOfLibraryProblems } from "./libraries";
import { createMonitoring } from "./monitoring";
import { networkFor } from "./network";
import { addOutputs } from "./outputs";
import { policyStatementsFor, type RoleName } from "./permissions";
import type { ShopifyAuthProps } from "./props";
import { checkAccountsAndRegions, resolveSettings, warnIfBusNameMayClash } from "./settings";
import { Stacks } from "./stacks";
import { createStorage, type Storage } from "./storage";
import { warn } from "./synthesis";

/** A Shopify app's authentication: its routes, functions, tables, secrets, events and alarms. */
export class ShopifyAuth extends Construct {
  readonly api: IHttpApi;
  /** The public URL, without a trailing slash. */
  readonly appUrl: string;
  /** With the `cdn` prop. */
  readonly distribution?: Distribution;
  readonly eventBus: IEventBus;
  readonly deadLetterQueue: IQueue;
  readonly alarmTopic: ITopic;
  readonly alarms: Alarm[];
  readonly tokensTable: ITable;
  /** With the `appKey` prop. */
  readonly appKey?: IKey;
  readonly functions: Record<FunctionName, IFunction>;
  /** What the runtime library needs, for a consumer that is not a Lambda function. It holds no secret. */
  readonly environment: Record<string, string>;
  /** The `vpc` prop, or the one that `fixedAddress` makes. */
  readonly vpc?: IVpc;
  /** With `fixedAddress`: the address for Shopify's IP allowlist. */
  readonly outgoingAddress?: string;

  private readonly storage: Storage;
  private readonly stacks: Stacks;
  private readonly consumers: Consumers;
  private readonly topics: Set<string>;
  private readonly webhookSetup: () => WebhookSetup;

  constructor(scope: Construct, id: string, props: ShopifyAuthProps = {}) {
    super(scope, id);
    checkCdnProps(props);
    const { settings, config } = resolveSettings(this, props);
    const { api, url } = createApi(this, props);
    this.api = api;
    const cdn = props.cdn && createCdn(this, api, { ...props, cdn: props.cdn }, config);
    this.distribution = cdn?.distribution;
    this.appUrl = cdn?.url ?? settings.appUrl ?? url();
    this.storage = createStorage(this, props);
    this.tokensTable = this.storage.tokens;
    this.eventBus = props.eventBus ?? new EventBus(this, "Bus");
    this.deadLetterQueue = createDeadLetterQueue(this);
    this.alarmTopic = setUpAlarmTopic(this, props.alarmTopic);
    const network = networkFor(this, props);
    this.vpc = network?.vpc;
    this.outgoingAddress = network?.address;
    const { domainName, eventBus, alarmTopic, tokensTable, keyRing, vpc } = props;
    const givenStorage = [tokensTable, keyRing, typeof props.appKey === "object" ? props.appKey : undefined];
    const givenNetwork = [props.api, domainName, vpc, props.cdn?.certificate];
    this.stacks = new Stacks(this, [...givenStorage, ...givenNetwork, eventBus, alarmTopic]);
    this.appKey = createOrCheckAppKey(this, props, this.stacks);
    this.consumers = new Consumers(this, this.stacks, network);
    checkAccountsAndRegions(this, props, this.stacks);
    if (!eventBus) warnIfBusNameMayClash(this);
    warnOfLibraryProblems(this, ".");
    this.topics = new Set(settings.webhookTopics);
    this.webhookSetup = () => ({
      config,
      shopTopics: settings.legacyInstallFlow ? [...LIFE_CYCLE_TOPICS, ...this.topics] : [],
      homeHandlesWebhooks: props.homeHandlesWebhooks ?? false,
    });

    this.environment = {
      ...toEnvironment({ ...settings, appUrl: this.appUrl }),
      ...(cdn && { [ENV.apiUrl]: url() }),
      [ENV.webhookTopics]: Lazy.string({
        produce: () => (settings.legacyInstallFlow ? [...this.topics].join(",") : ""),
      }),
      [ENV.name]: Names.uniqueResourceName(this, { maxLength: 64, separator: "-" }),
      [ENV.tokensTable]: this.storage.tokens.tableName,
      [ENV.noncesTable]: this.storage.nonces.tableName,
      [ENV.clientSecret]: this.storage.clientSecretArn,
      [ENV.keyRing]: this.storage.keyRing.id,
      ...(this.appKey && { [ENV.appKey]: this.appKey.keyArn }),
      [ENV.eventBus]: this.eventBus.eventBusArn,
      [ENV.payloadBucket]: this.storage.payloads.bucketName,
    };
    const functions = FUNCTIONS.map((name) => {
      const fn = (name === "home" && props.home) || createFunction(this, name, props);
      const isBuiltIn = fn !== props.home;
      this.connectAndAllow(fn, isBuiltIn ? name : "ownHome", { getsTokens: true, runsLibrary: true, isBuiltIn });
      return [name, fn];
    });
    this.functions = Object.fromEntries(functions);
    // Update home only after the static files are uploaded, since its new pages refer to them.
    if (cdn) cfnFunctionOf(this.functions.home)?.node.addDependency(cdn.distribution);
    addRoutes(this, api, this.functions, props, this.stacks);

    new Rule(this, "Sweep", {
      schedule: Schedule.rate(Duration.minutes(5)),
      targets: [new LambdaTarget(this.functions.refresh, { event: RuleTargetInput.fromObject({}) })],
    });
    // A failed sweep is not retried, since the next one does the same work.
    this.functions.refresh.configureAsyncInvoke({ retryAttempts: 0, maxEventAge: Duration.minutes(5) });

    this.alarms = createMonitoring(this, {
      metric: (name, options) => this.metric(name, options),
      api,
      functions: this.functions,
      webhooks: this.functions[props.homeHandlesWebhooks ? "home" : "webhooks"],
      deadLetters: this.deadLetterQueue,
      topic: this.alarmTopic,
      hasAppKey: this.appKey !== undefined,
      docsUrl: props.docsUrl ?? "node_modules/shopify-auth-cdk/docs",
      stacks: this.stacks,
    });
    addOutputs(this, this.storage, cdn || (props.appUrl && !props.api) ? url() : undefined);
  }

  /** Lets `grantee` use the runtime library, for every shop. A function also gets the variables, and joins the VPC. */
  grantAdminApi(grantee: LambdaFunction | IGrantable): void {
    this.connectAndAllow(grantee, "home", { getsTokens: true, runsLibrary: true });
  }

  /**
   * Gives `grantee` what `home` gets: all that `grantAdminApi` gives, and what the bridge's `authenticate.webhook`
   * needs to handle an uninstall, a redact or a scope update. It is for an app that runs on a server of its own.
   */
  grantWebhooks(grantee: LambdaFunction | IGrantable): void {
    this.connectAndAllow(grantee, "ownHome", { getsTokens: true, runsLibrary: true });
  }

  /** Lets `grantee` invoke the `token` function, whose name a function finds in SHOPIFY_AUTH_TOKEN_FUNCTION. */
  grantInvokeToken(grantee: LambdaFunction | IGrantable): Grant {
    const { functionName, functionArn } = this.functions.token;
    this.consumers.connect(grantee, { [ENV.tokenFunction]: functionName }, { getsTokens: true, runsLibrary: false });
    return this.allowAction(grantee, "lambda:InvokeFunction", functionArn);
  }

  /** Lets `grantee` call `installedShops()`. That scans the tokens table, so it is for jobs, not for requests. */
  grantListShops(grantee: LambdaFunction | IGrantable): Grant {
    this.consumers.connect(grantee, this.environment, { getsTokens: false, runsLibrary: true });
    const { tableArn, encryptionKey } = this.storage.tokens;
    if (encryptionKey) this.allowAction(grantee, "kms:Decrypt", encryptionKey.keyArn);
    return this.allowAction(grantee, "dynamodb:Scan", tableArn);
  }

  /** Lets `grantee` read the payloads that were too large for an event. `onWebhook` does this for a function. */
  grantReadPayloads(grantee: IGrantable): Grant {
    acknowledgePayloadWildcard(this.consumers.granteeWithoutCycle(grantee), this.storage.payloads);
    return this.allowAction(grantee, "s3:GetObject", this.storage.payloads.arnForObjects("*"));
  }

  /** For each install and reinstall, but not for a mere change of scopes. */
  onInstalled(target: EventTarget): Rule {
    return this.addEventRule(["app/installed"], target);
  }

  /** For each uninstall that no newer install has superseded. */
  onUninstalled(target: EventTarget): Rule {
    return this.addEventRule(["app/uninstalled"], target, { detail: { superseded: [{ exists: false }] } });
  }

  /** When Shopify no longer accepts a shop's stored token, and no uninstall webhook explains it. */
  onReauthorizationRequired(target: EventTarget): Rule {
    return this.addEventRule(["app/reauthorization_required"], target);
  }

  /**
   * For each delivery of these topics, such as "orders/create", or "Product" for Events. Under the legacy install
   * flow, shops are also subscribed to the first kind. Only the TOML subscribes to Events.
   */
  onWebhook(topics: string[], target: EventTarget): Rule {
    if (topics.length === 0) throw invalidSetting("onWebhook's topics", "must not be empty");
    const subscribed = topics.filter(
      (topic) => !PRIVACY_TOPICS.includes(topic) && !OWN_EVENTS.includes(topic) && !isEventsTopic(topic),
    );
    for (const topic of parseSetting("webhookTopics", subscribed.join(), "onWebhook's topics")) this.topics.add(topic);
    for (const topic of topics) {
      const reason = whyNotPublished(topic, this.webhookSetup());
      if (reason) warn(this, "unpublishedTopic", `onWebhook will never get ${topic}. ${reason}`);
    }
    return this.addEventRule(topics, target, { grant: (fn) => this.grantReadPayloads(fn) });
  }

  /**
   * One of the metrics that docs/operating.md lists. By default it is the sum over five minutes. For DeliveriesWaiting,
   * DeliveriesOverdue and AppKeyShops, which each sweep counts anew, it is the maximum.
   */
  metric(metricName: MetricName, options?: MetricOptions): Metric {
    const dimensionsMap = { service: this.environment[ENV.name] as string };
    const statistic = metricName.startsWith("Deliveries") || metricName === "AppKeyShops" ? "Maximum" : "Sum";
    return new Metric({ namespace: METRIC_NAMESPACE, metricName, dimensionsMap, statistic, ...options });
  }

  metricInstalls(options?: MetricOptions): Metric {
    return this.metric("Installed", options);
  }

  metricRefreshFailures(options?: MetricOptions): Metric {
    return this.metric("RefreshFailed", options);
  }

  metricWebhookFailures(options?: MetricOptions): Metric {
    return this.metric("WebhookFailed", options);
  }

  private connectAndAllow(grantee: IGrantable, role: RoleName, needs: ConsumerNeeds): void {
    this.consumers.connect(grantee, this.environment, needs);
    const holder = this.consumers.granteeWithoutCycle(grantee);
    for (const statement of policyStatementsFor(role, this.storage, this.eventBus, this.appKey)) {
      holder.grantPrincipal.addToPrincipalPolicy(statement);
      if (statement.actions.includes("s3:PutObject")) acknowledgePayloadWildcard(holder, this.storage.payloads);
    }
  }

  private allowAction(grantee: IGrantable, action: string, arn: string): Grant {
    return Grant.addToPrincipal({
      grantee: this.consumers.granteeWithoutCycle(grantee),
      actions: [action],
      resourceArns: [arn],
    });
  }

  private addEventRule(
    detailType: string[],
    target: EventTarget,
    more: { detail?: object; grant?: RuleOptions["grant"] } = {},
  ): Rule {
    const clientId = [this.environment[ENV.clientId]];
    return addRule(this, `On-${detailType[0]?.replace(/\W/g, "-")}`, {
      eventBus: this.eventBus,
      eventPattern: { source: [EVENT_SOURCE], detailType, detail: { clientId, ...more.detail } },
      target,
      deadLetters: this.deadLetterQueue,
      stacks: this.stacks,
      consumers: this.consumers,
      grant: more.grant,
    });
  }
}
