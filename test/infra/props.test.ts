import { join } from "node:path";
import { NestedStack, Stack, Stage } from "aws-cdk-lib";
import { Match, Template } from "aws-cdk-lib/assertions";
import { DomainName, HttpApi } from "aws-cdk-lib/aws-apigatewayv2";
import { Certificate } from "aws-cdk-lib/aws-certificatemanager";
import { EventBus } from "aws-cdk-lib/aws-events";
import { SqsQueue } from "aws-cdk-lib/aws-events-targets";
import { Queue } from "aws-cdk-lib/aws-sqs";
import { Construct } from "constructs";
import { ShopifyAuth } from "shopify-auth-cdk";
import { describe, expect, test } from "vitest";
import { scratch } from "../support/cli";
import {
  actionsOf,
  defaultStack,
  envOf,
  logicalId,
  newApp,
  newStack,
  ownFunction,
  propertiesOf,
  routesOf,
} from "../support/synth";

describe("props", () => {
  test("they override the TOML", () => {
    const configFile = join(
      scratch({ toml: 'client_id = "abc"\nembedded = false\naccess_scopes.scopes = "read_orders"' }),
      "toml",
    );
    const { stack, auth } = defaultStack({ configFile, scopes: ["write_orders"], accessMode: "online" });
    expect(envOf(stack, auth.functions.home)).toMatchObject({
      SHOPIFY_API_KEY: "abc",
      SHOPIFY_EMBEDDED: "false",
      SCOPES: "write_orders",
      SHOPIFY_ACCESS_MODE: "online",
    });
  });

  test.each([
    [{ configFile: "absent.toml" }, "absent.toml cannot be read"],
    [{ configFile: "/dev/null" }, "client_id"],
    [{ scopes: ["Read Products"] }, "scopes prop"],
    [{ accessMode: "both" }, "accessMode prop"],
    [{ apiVersion: "latest" }, "apiVersion prop"],
    [{ appUrl: "http://example.test" }, "appUrl prop"],
    [{ basePath: "shopify" }, "basePath prop"],
    [{ homeRoutes: ["GET /"] }, "homeRoutes prop"],
    [{ webhookTopics: ["orders/create"] }, "legacy install flow"],
    [{ legacyInstallFlow: true, webhookTopics: ["shop/redact"] }, "compliance_topics"],
  ])("%j fails at synth, by name", (props, message) => {
    expect(() => defaultStack(props)).toThrow(message);
  });

  test("home puts the app's function on every other path, with the environment and permissions", () => {
    const stack = newStack();
    const home = ownFunction(stack, "Home");
    new ShopifyAuth(stack, "Auth", { home });
    expect(routesOf(stack)).toEqual(["ANY /", "ANY /{proxy+}", "GET /callback", "GET /install", "POST /webhooks"]);
    expect(propertiesOf(stack, "Lambda::Function")).toHaveLength(6);
    expect(envOf(stack, home)).toHaveProperty("SHOPIFY_AUTH_TOKENS_TABLE");
    expect(actionsOf(stack, home)).toEqual(
      expect.arrayContaining(["dynamodb:GetItem", "secretsmanager:GetSecretValue"]),
    );
  });

  test("it works on a given API and bus, with a custom domain, and twice in one stack", () => {
    const stack = newStack();
    const certificate = Certificate.fromCertificateArn(
      stack,
      "Certificate",
      "arn:aws:acm:us-east-1:111111111111:certificate/a",
    );
    const domainName = new DomainName(stack, "Domain", { domainName: "apps.example.test", certificate });
    const eventBus = new EventBus(stack, "Bus");
    const one = new ShopifyAuth(stack, "One", { clientId: "one", domainName, basePath: "/shopify/", eventBus });
    const api = new HttpApi(stack, "Api");
    const two = new ShopifyAuth(stack, "Two", {
      clientId: "two",
      api,
      eventBus,
      home: ownFunction(stack, "Home"),
      homeRoutes: ["GET /"],
    });
    for (const auth of [one, two]) auth.onInstalled(ownFunction(auth, "Welcome"));

    expect(JSON.stringify(envOf(stack, one.functions.install).SHOPIFY_APP_URL)).toMatch(
      /https:\/\/.*Domain.*\/shopify"/,
    );
    expect(propertiesOf(stack, "ApiGatewayV2::ApiMapping")).toMatchObject([{ ApiMappingKey: "shopify" }]);
    expect(
      propertiesOf(stack, "ApiGatewayV2::Route").filter(({ ApiId }) => ApiId.Ref === logicalId(stack, api)),
    ).toHaveLength(4);
    expect(
      ["ApiGatewayV2::Api", "Events::EventBus", "DynamoDB::Table"].map((type) => propertiesOf(stack, type).length),
    ).toEqual([2, 1, 4]);
    expect(
      propertiesOf(stack, "Events::Rule").flatMap(({ EventPattern }) => EventPattern?.detail.clientId ?? []),
    ).toEqual(["one", "two"]);
    expect(one.metricInstalls().dimensions).not.toEqual(two.metricInstalls().dimensions);
  });

  test("fixedAddress routes our functions and the app's through one NAT gateway", () => {
    const stack = newStack();
    const auth = new ShopifyAuth(stack, "Auth", { fixedAddress: true, home: ownFunction(stack, "Home") });
    auth.grantAdminApi(ownFunction(stack, "Job"));
    const subnets = stack.resolve(auth.vpc.privateSubnets.map(({ subnetId }) => subnetId));
    expect(propertiesOf(stack, "Lambda::Function").map(({ VpcConfig }) => VpcConfig.SubnetIds)).toEqual(
      Array(7).fill(subnets),
    );
    expect(propertiesOf(stack, "EC2::NatGateway")).toMatchObject([
      { AllocationId: { "Fn::GetAtt": [stack.resolve(auth.outgoingAddress).Ref, "AllocationId"] } },
    ]);
    expect(JSON.stringify(propertiesOf(stack, "IAM::Role")).match(/VPCAccess/g)).toHaveLength(7);
  });
});

describe("the bus's name comes from the construct's path", () => {
  const named = { stackName: "Staging" };
  test.each([
    ["a plain stack", false, (app) => new Stack(app, "App")],
    ["a stack that states its default name", false, (app) => new Stack(app, "App", { stackName: "App" })],
    ["a stack in a stage", false, (app) => new Stack(new Stage(app, "Prod"), "App")],
    ["a stack in a construct", false, (app) => new Stack(new Construct(app, "Group"), "App")],
    ["a nested stack", false, (app) => new NestedStack(new Stack(app, "App"), "Nested")],
    ["a named stack", true, (app) => new Stack(app, "App", named)],
    ["a named stack in a construct", true, (app) => new Stack(new Construct(app, "Group"), "App", named)],
    ["a stack in a named stage", true, (app) => new Stack(new Stage(app, "Prod", { stageName: "Eu" }), "App")],
    ["a stack nested in a named one", true, (app) => new NestedStack(new Stack(app, "App", named), "Nested")],
    ["a named stack with a bus of its own", false, (app) => new Stack(app, "App", named), true],
  ])("%s gets a warning: %s", (_, warned, create, ownBus = false) => {
    const stack = create(newApp());
    const auth = new ShopifyAuth(stack, "Auth", { eventBus: ownBus ? new EventBus(stack, "Bus") : undefined });
    expect(/the eventBus prop.*shopify-auth-cdk:busName/.test(JSON.stringify(auth.node.metadata))).toBe(warned);
  });
});

describe("methods", () => {
  test("a function in another stack can be a target and a consumer", () => {
    const { stack, auth } = defaultStack();
    const other = new Stack(stack.node.root, "Other");
    const fn = ownFunction(other, "Listener");
    auth.onWebhook(["orders/create"], fn);
    auth.grantAdminApi(fn);
    expect(propertiesOf(other, "Events::Rule")).toHaveLength(1);
    expect(stack.dependencies).toEqual([]);
  });

  test("grantInvokeToken gives the function's name and nothing of the table", () => {
    const { stack, auth } = defaultStack();
    const consumer = ownFunction(stack, "Consumer");
    auth.grantInvokeToken(consumer);
    expect(envOf(stack, consumer)).toEqual({
      SHOPIFY_AUTH_TOKEN_FUNCTION: { Ref: logicalId(stack, auth.functions.token) },
    });
    expect(actionsOf(stack, consumer)).toEqual(["lambda:InvokeFunction"]);
  });

  test("each on… target gets retries and the dead-letter queue, and onUninstalled skips superseded events", () => {
    const { stack, auth } = defaultStack({ legacyInstallFlow: true, webhookTopics: ["products/update"] });
    const fn = ownFunction(stack, "Listener");
    auth.onInstalled(fn);
    auth.onUninstalled(fn);
    auth.onReauthorizationRequired(fn);
    auth.onWebhook(["orders/create", "customers/redact"], fn);
    auth.onWebhook(["orders/create"], new SqsQueue(new Queue(stack, "Orders")));

    const deadLetters = stack.resolve(auth.deadLetterQueue.queueArn);
    const rules = propertiesOf(stack, "Events::Rule").filter(({ EventPattern }) => EventPattern);
    expect(
      rules.map(({ EventPattern }) => [String(EventPattern["detail-type"]), EventPattern.detail.superseded]),
    ).toEqual([
      ["app/installed", undefined],
      ["app/uninstalled", [{ exists: false }]],
      ["app/reauthorization_required", undefined],
      ["orders/create,customers/redact", undefined],
      ["orders/create", undefined],
    ]);
    expect(rules).toMatchObject(
      Array(5).fill({
        EventPattern: { source: ["shopify-auth"] },
        Targets: [{ DeadLetterConfig: { Arn: deadLetters }, RetryPolicy: { MaximumRetryAttempts: 185 } }],
      }),
    );
    Template.fromStack(stack).hasResourceProperties("AWS::Lambda::EventInvokeConfig", {
      DestinationConfig: { OnFailure: { Destination: deadLetters } },
    });
    Template.fromStack(stack).hasResourceProperties("AWS::S3::Bucket", {
      LifecycleConfiguration: { Rules: [Match.objectLike({ ExpirationInDays: 14 })] },
    });
    expect(actionsOf(stack, fn)).toContain("s3:GetObject");
    expect(envOf(stack, auth.functions.callback).SHOPIFY_WEBHOOK_TOPICS).toBe("products/update,orders/create");
  });
});
