import { readFileSync } from "node:fs";
import { Template } from "aws-cdk-lib/assertions";
import { Runtime } from "aws-cdk-lib/aws-lambda";
import { Queue } from "aws-cdk-lib/aws-sqs";
import { describe, expect, test } from "vitest";
import {
  defaultStack,
  envOf,
  ownFunction,
  propertiesOf,
  resourcesOf,
  routesOf,
  validatorFindings,
} from "../support/synth";

describe("the default stack", () => {
  // A change here replaces a table or overwrites a secret in every deployed stack. Do not update these values.
  test("the logical ids of what holds data, and how each secret is generated, are pinned", () => {
    const { stack } = defaultStack();
    const [tables, secrets] = ["DynamoDB::Table", "SecretsManager::Secret"].map((type) => resourcesOf(stack, type));
    expect([tables, secrets, resourcesOf(stack, "S3::Bucket")].flatMap(Object.keys)).toEqual([
      "AuthTokens47B29000",
      "AuthNonces3BEF9F90",
      "AuthClientSecretCBB39842",
      "AuthKeyRing44A78671",
      "AuthPayloadsF6187105",
    ]);
    const [clientSecret, keyRing] = Object.values(secrets);
    expect(Object.keys(clientSecret.Properties)).toEqual(["Description"]);
    expect(Object.keys(keyRing.Properties)).toEqual(["Description", "GenerateSecretString"]);
    expect(keyRing.Properties.GenerateSecretString).toEqual({
      ExcludePunctuation: true,
      GenerateStringKey: "k1",
      PasswordLength: 64,
      SecretStringTemplate: '{"current":"k1"}',
    });
    expect(keyRing).toMatchObject({ DeletionPolicy: "RetainExceptOnCreate", UpdateReplacePolicy: "Retain" });

    const [tokens, nonces] = Object.values(tables);
    const onDemand = {
      BillingMode: "PAY_PER_REQUEST",
      TimeToLiveSpecification: { AttributeName: "ttl", Enabled: true },
    };
    expect(nonces.Properties).toMatchObject({ ...onDemand, KeySchema: [{ AttributeName: "id" }] });
    expect(tokens).toMatchObject({
      DeletionPolicy: "Retain",
      UpdateReplacePolicy: "Retain",
      Properties: {
        ...onDemand,
        KeySchema: [{ AttributeName: "shop" }, { AttributeName: "id" }],
        DeletionProtectionEnabled: true,
        PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
      },
    });
  });

  test("it has six functions on Node 24 and arm64, a throttled and logged API, and a schedule", () => {
    const { stack, auth } = defaultStack();
    expect(propertiesOf(stack, "Lambda::Function")).toMatchObject(
      Array(6).fill({ Runtime: "nodejs24.x", Architectures: ["arm64"] }),
    );
    expect(routesOf(stack)).toEqual([
      "GET /",
      "GET /api/shop",
      "GET /callback",
      "GET /install",
      "OPTIONS /api/shop",
      "POST /webhooks",
    ]);
    const [stage] = propertiesOf(stack, "ApiGatewayV2::Stage");
    expect(stage.DefaultRouteSettings).toMatchObject({ ThrottlingRateLimit: 500 });
    expect(stage.AccessLogSettings.Format).not.toMatch(/query|path/i);
    expect(propertiesOf(stack, "Events::Rule")).toMatchObject([
      { ScheduleExpression: "rate(5 minutes)", Targets: [{ Input: "{}" }] },
    ]);

    const env = envOf(stack, auth.functions.callback);
    expect(env).toMatchObject({
      SCOPES: "read_products",
      SHOPIFY_EMBEDDED: "true",
      SHOPIFY_APP_URL: { "Fn::GetAtt": [expect.any(String), "ApiEndpoint"] },
    });
    expect(Object.keys(env).join()).not.toMatch(/ENDPOINT|API_SECRET/);
    expect(Object.keys(Template.fromStack(stack).findOutputs("*")).join()).toMatch(/AppUrl.*RedirectUrl.*WebhookUrl/);
  });

  test("its outputs name the dead-letter queue, and the table and key ring that the functions use", () => {
    const { stack, auth } = defaultStack();
    const env = envOf(stack, auth.functions.refresh);
    const outputs = Object.entries(Template.fromStack(stack).findOutputs("*"));
    expect(Object.fromEntries(outputs.map(([id, output]) => [id.slice(4, -8), output]))).toMatchObject({
      DeadLetterQueue: {
        Value: stack.resolve(auth.deadLetterQueue.queueUrl),
        Description: "Undelivered events wait in this queue, for ShopifyAuth/Auth",
      },
      TokensTable: { Value: env.SHOPIFY_AUTH_TOKENS_TABLE },
      KeyRingId: { Value: env.SHOPIFY_AUTH_KEY_RING_ID },
    });
  });

  test("a first deploy that fails leaves only the protected table, and a later removal leaves what holds data", () => {
    const { stack } = defaultStack({ fixedAddress: true });
    const kept = Object.entries(Template.fromStack(stack).toJSON().Resources)
      .filter(([, { DeletionPolicy = "Delete" }]) => DeletionPolicy !== "Delete")
      .map(([id, one]) => [
        id.slice(0, -8),
        one.DeletionPolicy,
        one.UpdateReplacePolicy,
        one.Properties.DeletionProtectionEnabled,
      ]);
    expect(kept).toEqual([
      ["AuthTokens", "Retain", "Retain", true],
      ["AuthKeyRing", "RetainExceptOnCreate", "Retain", undefined],
      ["AuthPayloads", "RetainExceptOnCreate", "Retain", undefined],
      ["AuthAddress", "RetainExceptOnCreate", "Retain", undefined],
    ]);
  });

  test("the access log is under /aws/vendedlogs/, by a name that no other API has", () => {
    const { stack, auth } = defaultStack({ logRetention: 7 });
    const [id] = propertiesOf(stack, "ApiGatewayV2::Stage")[0].AccessLogSettings.DestinationArn["Fn::GetAtt"];
    expect(resourcesOf(stack, "Logs::LogGroup")[id].Properties).toEqual({
      LogGroupName: { "Fn::Join": ["", ["/aws/vendedlogs/shopify-auth/", stack.resolve(auth.api.apiId)]] },
      RetentionInDays: 7,
    });
  });

  test("install can reach neither the tokens nor their key, and no role may scan or use a wildcard action", () => {
    const { stack } = defaultStack();
    const policies = resourcesOf(stack, "IAM::Policy");
    const install = JSON.stringify(Object.entries(policies).filter(([id]) => id.includes("Install")));
    expect(install).toContain("AuthNonces");
    expect(install).not.toMatch(/AuthTokens|AuthKeyRing/);
    expect(JSON.stringify(policies)).not.toMatch(/Scan|"\w+:\w*\*"|"Resource":"\*"/);
  });

  test("each alarm goes to the topic, and links to a section of the docs", () => {
    const { stack } = defaultStack({ docsUrl: "https://docs.example.test" });
    const headings = readFileSync("docs/operating.md", "utf8")
      .match(/(?<=^#+ ).*/gm)
      .map((title) => title.toLowerCase().replaceAll(" ", "-"));
    const alarms = propertiesOf(stack, "CloudWatch::Alarm");
    expect(alarms).toHaveLength(8);
    for (const { AlarmDescription, AlarmActions } of alarms) {
      expect(headings).toContain(AlarmDescription.split("https://docs.example.test/operating.md#")[1]);
      expect(AlarmActions).toEqual([{ Ref: Object.keys(resourcesOf(stack, "SNS::Topic"))[0] }]);
    }
    expect(JSON.stringify(propertiesOf(stack, "SNS::TopicPolicy"))).toContain("cloudwatch.amazonaws.com");
    expect(propertiesOf(stack, "CloudWatch::Dashboard")).toHaveLength(1);
  });

  test("its metrics have the dimension that the functions write", () => {
    const { stack, auth } = defaultStack();
    const dimensions = { service: envOf(stack, auth.functions.token).SHOPIFY_AUTH_NAME };
    expect([auth.metricInstalls(), auth.metricRefreshFailures(), auth.metricWebhookFailures()]).toMatchObject(
      ["Installed", "RefreshFailed", "WebhookFailed"].map((metricName) => ({
        namespace: "ShopifyAuth",
        metricName,
        dimensions,
      })),
    );
  });
});

describe("CloudFormation's validator and cdk-nag's AwsSolutions pack", () => {
  test.each([{}, { fixedAddress: true }])("they pass with %j", (props) => {
    const { stack } = defaultStack(props, { nag: true });
    expect(() => stack.node.root.synth()).not.toThrow();
  });

  test("CloudFormation's validator does run", () => {
    const { stack } = defaultStack();
    ownFunction(stack, "Old", { runtime: Runtime.NODEJS_18_X });
    stack.node.root.synth();
    expect(validatorFindings(stack.node.root)).toMatchObject([{ ruleName: "W2531" }]);
  });

  test("cdk-nag does run", () => {
    const { stack } = defaultStack({}, { nag: true });
    new Queue(stack, "Careless");
    expect(() => stack.node.root.synth()).toThrow(/AwsSolutions-SQS/);
  });
});
