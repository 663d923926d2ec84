// Every stack here also passes CloudFormation's validator and cdk-nag, unless its function is meant to be out of date.
import { readFileSync } from "node:fs";
import { Annotations, CfnParameter, Duration, Stack } from "aws-cdk-lib";
import { SubnetType, Vpc } from "aws-cdk-lib/aws-ec2";
import { EventBus } from "aws-cdk-lib/aws-events";
import { Key } from "aws-cdk-lib/aws-kms";
import { Alias, Code, Function as LambdaFunction, Runtime, SingletonFunction, Version } from "aws-cdk-lib/aws-lambda";
import { Topic } from "aws-cdk-lib/aws-sns";
import { ShopifyAuth } from "shopify-auth-cdk";
import { describe, expect, test } from "vitest";
import { LEASE_WAIT_MS } from "../../shared/tokens/lease";
import {
  actionsOf,
  defaultStack,
  ENV,
  envOf,
  functionOf,
  logicalId,
  newApp,
  newStack,
  ownFunction,
  ownRole,
  propertiesOf,
  resourcesOf,
  routesOf,
  warningsOf,
} from "../support/synth";

const checked = (props = {}) => defaultStack(props, { nag: true });
const privateSubnets = (stack, auth) => stack.resolve(auth.vpc.privateSubnets.map(({ subnetId }) => subnetId));

describe("aliases and versions", () => {
  test.each([
    ["an alias", (fn) => fn.addAlias("live")],
    ["the current version", (fn) => fn.currentVersion],
    ["$LATEST", (fn) => fn.latestVersion],
  ])("grantAdminApi on %s sets up the function behind it", (_, qualified) => {
    const { stack, auth } = checked({ fixedAddress: true });
    const fn = ownFunction(stack, "Fn");
    const grantee = qualified(fn);
    auth.grantAdminApi(grantee);
    auth.grantInvokeToken(grantee);
    expect(Object.keys(envOf(stack, fn))).toEqual(
      expect.arrayContaining([...Object.keys(auth.environment), "SHOPIFY_AUTH_TOKEN_FUNCTION"]),
    );
    expect(functionOf(stack, fn).VpcConfig.SubnetIds).toEqual(privateSubnets(stack, auth));
    expect(actionsOf(stack, fn)).toContain("dynamodb:GetItem");
    expect(warningsOf(stack)).toEqual({});
  });

  test("a change of settings publishes a new version for the alias", () => {
    const versions = ["read_orders", "write_orders"].map((scope) => {
      const { stack, auth } = defaultStack({ scopes: [scope] });
      auth.grantAdminApi(ownFunction(stack, "Fn").addAlias("live"));
      return Object.keys(resourcesOf(stack, "Lambda::Version"))[0];
    });
    expect(new Set(versions).size).toBe(2);
  });

  test("an alias of a version that is never published again gets a warning", () => {
    const { stack, auth } = checked();
    const version = new Version(stack, "One", { lambda: ownFunction(stack, "Fn") });
    auth.grantAdminApi(new Alias(stack, "Live", { aliasName: "live", version }));
    expect(Object.keys(warningsOf(stack))).toEqual(["fixedVersion"]);
  });

  test("home can be an alias", () => {
    const stack = newStack({ nag: true });
    const fn = ownFunction(stack, "Fn");
    const home = fn.addAlias("live");
    new ShopifyAuth(stack, "Auth", { home });
    expect(propertiesOf(stack, "ApiGatewayV2::Integration").at(-1).IntegrationUri).toEqual({
      Ref: logicalId(stack, home),
    });
    expect(envOf(stack, fn)).toHaveProperty("SHOPIFY_AUTH_TOKENS_TABLE");
  });
});

test("an app's own home can decide an uninstall at its own URL, and a grantee cannot", () => {
  const stack = newStack({ nag: true });
  const [home, worker] = ["Home", "Worker"].map((id) => ownFunction(stack, id));
  const auth = new ShopifyAuth(stack, "Auth", { home });
  auth.grantAdminApi(worker);
  expect(actionsOf(stack, home)).toEqual(
    actionsOf(stack, auth.functions.webhooks).filter((one) => !one.startsWith("logs:")),
  );
  expect(actionsOf(stack, worker).join()).not.toMatch(/s3:|Query/);
  // Only the exact path is ours, so /webhooks/app/uninstalled falls to ANY /{proxy+}.
  expect(routesOf(stack).filter((key) => /webhooks|proxy/.test(key))).toEqual(["ANY /{proxy+}", "POST /webhooks"]);
});

test("an imported function gets a warning that names what to set", () => {
  const { stack, auth } = checked({ fixedAddress: true });
  auth.grantAdminApi(LambdaFunction.fromFunctionName(stack, "Fn", "orders"));
  expect(warningsOf(stack)).toEqual({
    importedFunction: expect.stringMatching(/SHOPIFY_AUTH_TOKENS_TABLE.*auth\.vpc/),
  });
});

test("grantListShops gives the environment and a scan of the tokens table, which grantAdminApi does not", () => {
  const { stack, auth } = checked();
  const [job, handler] = ["Job", "Handler"].map((id) => ownFunction(stack, id));
  auth.grantListShops(job);
  auth.grantAdminApi(handler);
  expect(envOf(stack, job)).toEqual(envOf(stack, handler));
  expect(propertiesOf(stack, "IAM::Policy").at(-2).PolicyDocument.Statement).toEqual([
    { Effect: "Allow", Action: "dynamodb:Scan", Resource: stack.resolve(auth.tokensTable.tableArn) },
  ]);
  expect(actionsOf(stack, handler)).not.toContain("dynamodb:Scan");
});

describe("with fixedAddress", () => {
  test("a function that is already in auth.vpc is left where it is", () => {
    const { stack, auth } = checked({ fixedAddress: true });
    const other = new Stack(stack.node.root, "Other");
    const functions = [stack, other].map((scope) => ownFunction(scope, "Fn", { vpc: auth.vpc }));
    for (const fn of functions) auth.grantAdminApi(fn);
    for (const fn of functions) {
      const [group] = fn.connections.securityGroups;
      expect(functionOf(fn.stack, fn).VpcConfig.SecurityGroupIds).toEqual([fn.stack.resolve(group.securityGroupId)]);
      expect(envOf(fn.stack, fn)).toHaveProperty("SHOPIFY_AUTH_TOKENS_TABLE");
    }
    expect(warningsOf(stack)).toEqual({});
  });

  test("one in a public subnet of it gets a warning", () => {
    const { stack, auth } = checked({ fixedAddress: true });
    const place = { vpc: auth.vpc, vpcSubnets: { subnetType: SubnetType.PUBLIC }, allowPublicSubnet: true };
    auth.grantAdminApi(ownFunction(stack, "Fn", place));
    expect(Object.keys(warningsOf(stack))).toEqual(["publicSubnet"]);
  });

  test("one in another VPC is refused, and its alias gets a warning", () => {
    const { stack, auth } = defaultStack({ fixedAddress: true });
    const fn = ownFunction(stack, "Fn", { vpc: new Vpc(stack, "Own") });
    expect(() => auth.grantAdminApi(fn)).toThrow("has a VPC of its own");
    auth.grantAdminApi(fn.addAlias("live"));
    expect(Object.keys(warningsOf(stack))).toEqual(["otherVpc"]);
  });

  test("a singleton function is moved like any other", () => {
    const { stack, auth } = defaultStack({ fixedAddress: true });
    const code = Code.fromInline("exports.handler = async () => {}");
    auth.grantAdminApi(
      new SingletonFunction(stack, "Fn", { uuid: "one", code, handler: "index.handler", runtime: Runtime.NODEJS_24_X }),
    );
    expect(propertiesOf(stack, "Lambda::Function").at(-1).VpcConfig.SubnetIds).toEqual(privateSubnets(stack, auth));
  });
});

describe("warnings about a function's settings", () => {
  const USES = {
    home: (stack, home) => new ShopifyAuth(stack, "Auth", { home }),
    grantAdminApi: (stack, fn) => new ShopifyAuth(stack, "Auth").grantAdminApi(fn),
    "an alias": (stack, fn) => new ShopifyAuth(stack, "Auth").grantAdminApi(fn.addAlias("live")),
    grantInvokeToken: (stack, fn) => new ShopifyAuth(stack, "Auth").grantInvokeToken(fn),
    grantListShops: (stack, fn) => new ShopifyAuth(stack, "Auth").grantListShops(fn),
  };
  function warned(use, props) {
    const stack = newStack();
    USES[use](stack, ownFunction(stack, "Fn", typeof props === "function" ? props(stack) : props));
    return Object.keys(warningsOf(stack));
  }

  test.each([
    ["home", ["timeout", "runtime"]],
    ["grantAdminApi", ["timeout", "runtime"]],
    ["an alias", ["timeout", "runtime"]],
    ["grantInvokeToken", ["timeout"]],
    ["grantListShops", ["runtime"]],
  ])("Lambda's default timeout and Node 18, for %s: %j", (use, expected) => {
    expect(warned(use, { timeout: undefined, runtime: Runtime.NODEJS_18_X })).toEqual(expected);
  });

  test("the limits are the library's lease wait and its engines", () => {
    const oldest = Number(JSON.parse(readFileSync("package.json", "utf8")).engines.node.match(/\d+/)[0]);
    const at = (ms, node) => ({ timeout: Duration.millis(ms), runtime: Runtime[`NODEJS_${node}_X`] });
    expect(warned("home", at(LEASE_WAIT_MS, oldest))).toEqual([]);
    expect(warned("home", at(LEASE_WAIT_MS - 1000, oldest - 2))).toEqual(["timeout", "runtime"]);
  });

  test("a warning can be acknowledged as the docs say", () => {
    const stack = newStack();
    Annotations.of(stack).acknowledgeWarning("shopify-auth-cdk:timeout");
    USES.home(stack, ownFunction(stack, "Fn", { timeout: undefined }));
    expect(warningsOf(stack)).toEqual({});
  });

  test("a timeout that is known only at deployment, and another language, get none", () => {
    const timeout = (stack) => Duration.seconds(new CfnParameter(stack, "Seconds", { type: "Number" }).valueAsNumber);
    expect(warned("grantAdminApi", (stack) => ({ timeout: timeout(stack), runtime: Runtime.PYTHON_3_13 }))).toEqual([]);
  });
});

describe("in a stack that ours depends on", () => {
  function upstream() {
    const app = newApp({ nag: true });
    const [base, main] = ["Base", "Main"].map((id) => new Stack(app, id));
    return { base, main, auth: new ShopifyAuth(main, "Auth", { eventBus: new EventBus(base, "Bus") }) };
  }

  test("a role gets its permissions from a policy in our stack", () => {
    const { base, main, auth } = upstream();
    const role = ownRole(base, "Role");
    for (const grant of ["grantAdminApi", "grantInvokeToken", "grantListShops", "grantReadPayloads"]) auth[grant](role);
    expect(actionsOf(main, { role })).toEqual(
      expect.arrayContaining(["dynamodb:GetItem", "lambda:InvokeFunction", "dynamodb:Scan", "s3:GetObject"]),
    );
    expect(base.dependencies).toHaveLength(0);
  });

  test("a function cannot have our environment, and the error says what to do", () => {
    const { base, auth } = upstream();
    expect(() => auth.grantAdminApi(ownFunction(base, "Fn"))).toThrow(/Base\/Fn needs the environment.*third one/);
  });
});

test("a function whose role is kept in another stack gets its permissions from a policy in our stack", () => {
  const app = newApp({ nag: true });
  const [roles, main] = ["Roles", "Main"].map((id) => new Stack(app, id));
  const [home, worker] = ["Home", "Worker"].map((id) => ownFunction(main, id, { role: ownRole(roles, id) }));
  const auth = new ShopifyAuth(main, "Auth", { home });
  auth.grantAdminApi(worker);
  auth.onWebhook(["customers/redact"], worker);

  expect(actionsOf(main, home)).toContain("dynamodb:Query");
  expect(actionsOf(main, worker)).toEqual(
    expect.arrayContaining(["dynamodb:GetItem", "s3:GetObject", "sqs:SendMessage"]),
  );
  // Lambda refuses a destination that the role cannot reach yet.
  expect(Object.values(resourcesOf(main, "Lambda::EventInvokeConfig"))).toContainEqual(
    expect.objectContaining({ DependsOn: [expect.stringContaining("Access")] }),
  );
  expect([roles.dependencies, warningsOf(main)]).toEqual([[], {}]);
});

describe("a given bus or alarm topic", () => {
  const policies = (stack, type) => JSON.stringify(propertiesOf(stack, type));

  test("imported ones work, and those from elsewhere get a warning", () => {
    const warnings = ["us-east-1", "eu-west-1"].map((region) => {
      const stack = newStack({ nag: true, env: ENV });
      const eventBus = EventBus.fromEventBusArn(stack, "Bus", `arn:aws:events:${region}:${ENV.account}:event-bus/hub`);
      const alarmTopic = Topic.fromTopicArn(stack, "Topic", `arn:aws:sns:${region}:${ENV.account}:alarms`);
      new ShopifyAuth(stack, "Auth", { eventBus, alarmTopic }).onInstalled(ownFunction(stack, "Fn"));
      expect(propertiesOf(stack, "Events::Rule").at(-1).EventBusName).toBe("hub");
      return Object.keys(warningsOf(stack));
    });
    expect(warnings).toEqual([[], ["eventBus", "alarmTopic"]]);
  });

  test("a topic in another stack, with a policy and a key of its own, lets alarms publish", () => {
    const app = newApp({ nag: true });
    const [base, main] = ["Base", "Main"].map((id) => new Stack(app, id));
    const masterKey = new Key(base, "Key", { enableKeyRotation: true });
    new ShopifyAuth(main, "Auth", { alarmTopic: new Topic(base, "Topic", { enforceSSL: true, masterKey }) });
    for (const type of ["SNS::TopicPolicy", "KMS::Key"])
      expect(policies(base, type)).toContain("cloudwatch.amazonaws.com");
    expect(warningsOf(main)).toEqual({});
  });

  test("a topic with the default policy keeps it, and an imported key gets a warning", () => {
    const stack = newStack();
    const masterKey = Key.fromKeyArn(stack, "Key", `arn:aws:kms:us-east-1:${ENV.account}:key/1`);
    new ShopifyAuth(stack, "Auth", { alarmTopic: new Topic(stack, "Topic", { masterKey }) });
    expect([policies(stack, "SNS::TopicPolicy"), Object.keys(warningsOf(stack))]).toEqual(["[]", ["alarmTopic"]]);
  });
});
