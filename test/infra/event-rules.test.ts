// Every stack here also passes CloudFormation's validator and cdk-nag.
import { CfnOutput, NestedStack, Stack } from "aws-cdk-lib";
import { EventBus } from "aws-cdk-lib/aws-events";
import * as targets from "aws-cdk-lib/aws-events-targets";
import { Role } from "aws-cdk-lib/aws-iam";
import { Key } from "aws-cdk-lib/aws-kms";
import { EventInvokeConfig, Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import { Topic } from "aws-cdk-lib/aws-sns";
import { Queue, QueueEncryption } from "aws-cdk-lib/aws-sqs";
import { StateMachine } from "aws-cdk-lib/aws-stepfunctions";
import { ShopifyAuth } from "shopify-auth-cdk";
import { describe, expect, test } from "vitest";
import {
  actionsOf,
  defaultStack,
  ENV,
  envOf,
  newApp,
  ownFunction,
  ownQueue,
  propertiesOf,
  resourcesOf,
  rulesOf,
  warningsOf,
} from "../support/synth";

/** A topic that the clone's TOML subscribes to. */
const TOPICS = ["customers/redact"];
const SSL = { enforceSSL: true };
const RETRIES = { MaximumRetryAttempts: 185, MaximumEventAgeInSeconds: 86_400 };
const arn = (service, name, account = ENV.account) => `arn:aws:${service}:${ENV.region}:${account}:${name}`;
const checked = (env = undefined) => defaultStack({}, { nag: true, env });
const targetsOf = (stack) => rulesOf(stack).flatMap(({ Targets }) => Targets);
const destinationsOf = (stack) =>
  propertiesOf(stack, "Lambda::EventInvokeConfig").filter(({ DestinationConfig }) => DestinationConfig);
const names = (stacks) => stacks.map(({ stackName }) => stackName);

describe("each kind of target gets what it accepts", () => {
  test("a bus gets the dead-letter queue, and no retry policy", () => {
    const { stack, auth } = checked(ENV);
    const own = new EventBus(stack, "Own");
    auth.onInstalled(new targets.EventBus(own));
    auth.onInstalled(
      new targets.EventBus(EventBus.fromEventBusArn(stack, "Far", arn("events", "event-bus/hub", "222222222222"))),
    );
    auth.onInstalled({ bind: (rule) => ({ ...new targets.EventBus(own).bind(rule), targetResource: own }) });
    expect(targetsOf(stack).map((target) => Object.keys(target).sort())).toEqual(
      Array(3).fill(["Arn", "DeadLetterConfig", "Id", "RoleArn"]),
    );
  });

  test("every on… method takes a queue", () => {
    const { stack, auth } = checked();
    const queue = ownQueue(stack, "Queue");
    for (const method of ["onInstalled", "onUninstalled", "onReauthorizationRequired"]) auth[method](queue);
    auth.onWebhook(TOPICS, queue);
    const deadLetters = { Arn: stack.resolve(auth.deadLetterQueue.queueArn) };
    expect(targetsOf(stack)).toEqual(
      Array(4).fill({
        Id: "Target0",
        Arn: stack.resolve(queue.queueArn),
        RetryPolicy: RETRIES,
        DeadLetterConfig: deadLetters,
      }),
    );
    expect(warningsOf(stack)).toEqual({});
  });

  test("a FIFO queue gets a message group", () => {
    const { stack, auth } = checked();
    auth.onInstalled(ownQueue(stack, "Queue", { fifo: true, contentBasedDeduplication: true }));
    expect([targetsOf(stack)[0].SqsParameters, warningsOf(stack)]).toEqual([{ MessageGroupId: "shopify-auth" }, {}]);
  });

  test("a target keeps its own retries and dead-letter queue", () => {
    const { stack, auth } = checked();
    const deadLetterQueue = ownQueue(stack, "Own");
    auth.onInstalled(new targets.LambdaFunction(ownFunction(stack, "Fn"), { deadLetterQueue, retryAttempts: 3 }));
    expect(targetsOf(stack)).toMatchObject([
      { RetryPolicy: { MaximumRetryAttempts: 3 }, DeadLetterConfig: { Arn: stack.resolve(deadLetterQueue.queueArn) } },
    ]);
  });

  test.each([
    [
      "a topic",
      "eventSize",
      "256 KB",
      (stack) => new targets.SnsTopic(new Topic(stack, "Topic", { enforceSSL: true })),
    ],
    [
      "a state machine",
      "eventSize",
      "256 KB",
      (stack) => new targets.SfnStateMachine(StateMachine.fromStateMachineName(stack, "Machine", "orders")),
    ],
    ["a small queue", "eventSize", "64 KB", (stack) => ownQueue(stack, "Queue", { maxMessageSizeBytes: 65_536 })],
    ["a FIFO queue", "fifoQueue", "contentBasedDeduplication", (stack) => ownQueue(stack, "Queue", { fifo: true })],
    [
      "a queue under AWS's key",
      "queueKey",
      "SQS_MANAGED",
      (stack) => ownQueue(stack, "Queue", { encryption: QueueEncryption.KMS_MANAGED }),
    ],
    [
      "an imported queue",
      "importedTarget",
      "events.amazonaws.com",
      (stack) => Queue.fromQueueArn(stack, "Queue", arn("sqs", "orders")),
    ],
  ])("%s gets its events unchanged, and the warning %s", (_, id, words, target) => {
    const { stack, auth } = checked();
    auth.onWebhook(TOPICS, target(stack));
    expect(warningsOf(stack)).toEqual({ [id]: expect.stringContaining(words) });
    expect(targetsOf(stack)).toHaveLength(1);
    expect(Object.keys(targetsOf(stack)[0]).join()).not.toContain("Input");
  });

  test("a value that is not a target is refused with the cause", () => {
    const { stack, auth } = defaultStack();
    expect(() => auth.onInstalled(new Topic(stack, "Topic"))).toThrow("must be a function, a queue, or a target");
  });
});

describe("a function", () => {
  test("wrapped in CDK's target, it gets the same template as when it is given directly", () => {
    const [bare, wrapped] = [(fn) => fn, (fn) => new targets.LambdaFunction(fn)].map((wrap) => {
      const { stack, auth } = checked();
      const fn = ownFunction(stack, "Fn");
      auth.onWebhook(TOPICS, wrap(fn));
      auth.onInstalled(wrap(fn));
      expect(actionsOf(stack, fn)).toEqual(expect.arrayContaining(["s3:GetObject", "sqs:SendMessage"]));
      expect(destinationsOf(stack)).toHaveLength(1);
      return stack.node.root.synth().stacks[0].template;
    });
    expect(wrapped).toEqual(bare);
  });

  test.each([
    ["a later call", (fn) => fn.configureAsyncInvoke({ retryAttempts: 1 })],
    ["a construct of its own", (fn) => new EventInvokeConfig(fn.stack, "Own", { function: fn, retryAttempts: 1 })],
  ])("it keeps asynchronous settings from %s", (_, configure) => {
    const { stack, auth } = checked();
    const fn = ownFunction(stack, "Fn");
    auth.onInstalled(new targets.LambdaFunction(fn));
    configure(fn);
    expect(propertiesOf(stack, "Lambda::EventInvokeConfig").map((one) => one.MaximumRetryAttempts)).toEqual([0, 1]);
  });

  test.each(["this", "another"])(
    "wrapped, in %s stack, with an immutable role, it gets a warning and no destination",
    (where) => {
      const { stack, auth } = checked();
      const home = where === "this" ? stack : new Stack(stack.node.root, "Other");
      const role = Role.fromRoleName(home, "Role", "orders", { mutable: false });
      auth.onWebhook(TOPICS, new targets.LambdaFunction(ownFunction(home, "Fn", { role })));
      expect([destinationsOf(stack), Object.keys(warningsOf(stack))]).toEqual([[], ["fixedRole"]]);
      expect(propertiesOf(stack, "IAM::Policy").flatMap(({ Roles }) => Roles)).not.toContain("orders");
    },
  );

  test("an alias has the failure destination itself", () => {
    const { stack, auth } = checked();
    const fn = ownFunction(stack, "Fn");
    auth.onWebhook(TOPICS, fn.addAlias("live"));
    expect(JSON.stringify(destinationsOf(stack).map(({ Qualifier }) => Qualifier))).toContain("Aliaslive");
    expect(actionsOf(stack, fn)).toContain("s3:GetObject");
    expect(warningsOf(stack)).toEqual({});
  });

  test("the function behind CDK's AwsApi target is left alone", () => {
    const { stack, auth } = defaultStack();
    auth.onWebhook(TOPICS, new targets.AwsApi({ service: "ECS", action: "updateService" }));
    expect(destinationsOf(stack)).toEqual([]);
    expect(JSON.stringify(propertiesOf(stack, "IAM::Policy").at(-1))).not.toContain("s3:GetObject");
  });

  test.each([
    ["its name", 1, (stack) => LambdaFunction.fromFunctionName(stack, "Fn", "orders")],
    ["its ARN", 0, (stack) => LambdaFunction.fromFunctionArn(stack, "Fn", arn("lambda", "function:orders"))],
    [
      "its name, and wrapped",
      1,
      (stack) => new targets.LambdaFunction(LambdaFunction.fromFunctionName(stack, "Fn", "orders")),
    ],
  ])("imported by %s, it gets a rule, and a warning for the rest", (_, permissions, target) => {
    const { stack, auth } = checked();
    auth.onWebhook(TOPICS, target(stack));
    expect(targetsOf(stack)).toMatchObject([{ RetryPolicy: RETRIES, DeadLetterConfig: {} }]);
    expect(Object.keys(resourcesOf(stack, "Lambda::Permission")).filter((id) => id.startsWith("AuthOn"))).toHaveLength(
      permissions,
    );
    expect(destinationsOf(stack)).toEqual([]);
    expect(warningsOf(stack)).toEqual({
      importedTarget: expect.stringMatching(/failure destination or access to large payloads.*invoke it/),
    });
  });

  test("imported with its role, it gets its permissions and a failure destination", () => {
    const { stack, auth } = checked(ENV);
    const role = Role.fromRoleName(stack, "Role", "orders");
    auth.onWebhook(
      TOPICS,
      LambdaFunction.fromFunctionAttributes(stack, "Fn", { functionArn: arn("lambda", "function:orders"), role }),
    );
    const [id, policy] = Object.entries(resourcesOf(stack, "IAM::Policy")).find(([id]) => id.startsWith("Role"));
    expect(JSON.stringify(policy)).toMatch(/s3:GetObject.*sqs:SendMessage/);
    expect(Object.values(resourcesOf(stack, "Lambda::EventInvokeConfig")).at(-1)).toMatchObject({
      Properties: { FunctionName: "orders" },
      DependsOn: [id],
    });
  });

  test("imported from another account, it is invoked as a role", () => {
    const { stack, auth } = checked(ENV);
    const Arn = arn("lambda", "function:orders", "222222222222");
    auth.onWebhook(TOPICS, LambdaFunction.fromFunctionArn(stack, "Fn", Arn));
    expect(targetsOf(stack)).toMatchObject([{ Arn, RoleArn: {}, DeadLetterConfig: {} }]);
    expect(propertiesOf(stack, "IAM::Policy").at(-1).PolicyDocument.Statement).toEqual([
      { Effect: "Allow", Action: "lambda:InvokeFunction", Resource: Arn },
    ]);
    expect(warningsOf(stack).importedTarget).toContain("this rule's role");
  });
});

describe("a target in another stack", () => {
  const KINDS = {
    "a queue": (stack) => ownQueue(stack, "Queue"),
    "a wrapped queue": (stack) => new targets.SqsQueue(ownQueue(stack, "Queue")),
    "an encrypted, wrapped queue": (stack) =>
      new targets.SqsQueue(
        ownQueue(stack, "Queue", { encryptionMasterKey: new Key(stack, "Key", { enableKeyRotation: true }) }),
      ),
    "a function": (stack) => ownFunction(stack, "Fn"),
    "a wrapped function": (stack) => new targets.LambdaFunction(ownFunction(stack, "Fn")),
    "a topic": (stack) => new targets.SnsTopic(new Topic(stack, "Topic", { enforceSSL: true })),
    "a bus": (stack) => new targets.EventBus(new EventBus(stack, "Hub")),
  };
  function twoStacks(order = ["Main", "Other"]) {
    const app = newApp({ nag: true });
    return Object.fromEntries(order.map((id) => [id.toLowerCase(), new Stack(app, id)]));
  }

  test.each(Object.keys(KINDS))("%s in a stack that uses the construct has its rule there, in any order", (kind) => {
    for (const [order, grantFirst] of [
      [["Main", "Other"], true],
      [["Main", "Other"], false],
      [["Other", "Main"], false],
    ]) {
      const { main, other } = twoStacks(order);
      const auth = new ShopifyAuth(main, "Auth");
      const steps = [
        () => auth.grantAdminApi(ownFunction(other, "Worker")),
        () => auth.onWebhook(TOPICS, KINDS[kind](other)),
      ];
      for (const step of grantFirst ? steps : steps.reverse()) step();

      expect([rulesOf(main), names(main.dependencies)]).toEqual([[], []]);
      expect(rulesOf(other)).toMatchObject([
        { EventPattern: { "detail-type": TOPICS }, Targets: [{ DeadLetterConfig: {} }] },
      ]);
      expect(destinationsOf(other)).toHaveLength(kind.includes("function") ? 1 : 0);
    }
  });

  test.each(Object.keys(KINDS))(
    "%s in the stack that gives us the bus has its rule in the construct's stack",
    (kind) => {
      const { main, other } = twoStacks();
      new ShopifyAuth(main, "Auth", { eventBus: new EventBus(other, "Bus") }).onWebhook(TOPICS, KINDS[kind](other));
      expect([rulesOf(main).length, rulesOf(other), names(other.dependencies)]).toEqual([1, [], []]);
    },
  );

  test.each([
    [
      "by a value of that stack",
      (stack) => [Topic.fromTopicArn(stack, "Topic", new Topic(stack, "Real", SSL).topicArn)],
    ],
    [
      "with a dead-letter queue of that stack",
      (stack) => [
        Topic.fromTopicArn(stack, "Topic", arn("sns", "orders")),
        { deadLetterQueue: ownQueue(stack, "Dead") },
      ],
    ],
  ])("a target that is imported %s has its rule there", (_, given) => {
    const { main, other } = twoStacks();
    const auth = new ShopifyAuth(main, "Auth");
    auth.grantAdminApi(ownFunction(other, "Worker"));
    auth.onInstalled(new targets.SnsTopic(...given(other)));
    expect([rulesOf(main), rulesOf(other).length]).toEqual([[], 1]);
  });

  test("a function that our stack depends on gets its permissions and failure destination from our stack", () => {
    const { main, other } = twoStacks();
    main.addStackDependency(other);
    const auth = new ShopifyAuth(main, "Auth");
    const fn = ownFunction(other, "Fn");
    auth.onWebhook(TOPICS, fn);
    auth.onInstalled(fn);
    auth.onInstalled(fn.addAlias("live"));

    expect(actionsOf(main, fn)).toEqual(expect.arrayContaining(["s3:GetObject", "sqs:SendMessage"]));
    const configs = Object.values(resourcesOf(main, "Lambda::EventInvokeConfig")).slice(1);
    expect(configs).toMatchObject(
      ["$LATEST", "live"].map((Qualifier) => ({
        Properties: { Qualifier },
        DependsOn: [expect.stringContaining("Access")],
      })),
    );
    expect(names(other.dependencies)).toEqual([]);
  });

  test("a queue in an older stack, whose other resources home uses, lets the account's rules send to it", () => {
    const { main, other } = twoStacks(["Other", "Main"]);
    const queue = ownQueue(other, "Queue");
    const home = ownFunction(main, "Home", { environment: { QUEUE: queue.queueUrl } });
    new ShopifyAuth(main, "Auth", { home }).onWebhook(TOPICS, queue);

    expect(rulesOf(main)).toHaveLength(1);
    const statement = propertiesOf(other, "SQS::QueuePolicy")[0].PolicyDocument.Statement.at(-1);
    expect(statement.Principal).toEqual({ Service: "events.amazonaws.com" });
    expect(JSON.stringify(statement.Condition)).toMatch(/aws:SourceArn.*AWS::AccountId.*:rule\/\*/);
  });

  test.each(["a queue", "a wrapped queue"])(
    "%s in a newer stack that only reads our URL has its rule there",
    (kind) => {
      const { main, other } = twoStacks();
      const auth = new ShopifyAuth(main, "Auth");
      ownFunction(other, "Reader", { environment: { URL: auth.appUrl } });
      expect(Stack.of(auth.onInstalled(KINDS[kind](other))).stackName).toBe("Other");
      expect(rulesOf(other)).toHaveLength(1);
    },
  );

  test("a rule that moves to the target's stack at synthesis keeps what the caller added to it", () => {
    const { main, other } = twoStacks();
    const auth = new ShopifyAuth(main, "Auth");
    const rule = auth.onWebhook(TOPICS, KINDS["a wrapped function"](other));
    rule.addEventPattern({ detail: { shop: ["example.myshopify.com"] } });
    rule.addTarget(new targets.SqsQueue(ownQueue(main, "Copy")));
    other.addStackDependency(main);
    for (const stack of [main, other]) {
      expect(rulesOf(stack)).toMatchObject([
        { EventPattern: { detail: { shop: ["example.myshopify.com"] } }, Targets: [{}] },
      ]);
    }
  });

  test.each(["a wrapped function", "a topic"])("the rule that was returned for %s can still be referred to", (kind) => {
    for (const [where, refer] of [
      ["main", (stack, rule) => new CfnOutput(stack, "Rule", { value: rule.ruleArn })],
      ["other", (stack, rule) => new CfnOutput(stack, "Rule", { value: rule.node.defaultChild.ref })],
      ["main", (stack, rule) => ownQueue(stack, "Later").node.addDependency(rule)],
    ]) {
      const stacks = twoStacks();
      const { main, other } = stacks;
      const auth = new ShopifyAuth(main, "Auth");
      refer(stacks[where], auth.onInstalled(KINDS[kind](other)));
      auth.grantAdminApi(ownFunction(other, "Worker"));

      const { Resources, Outputs } = main.node.root.synth().getStackByName("Main").template;
      const uses = JSON.stringify([Outputs, Object.values(Resources)]).match(/(?<=")AuthOnappinstalled\w+/g);
      expect(Resources[uses[0]]).toMatchObject({ Type: "AWS::Events::Rule" });
      expect([main, other].map((stack) => rulesOf(stack).map(({ Targets }) => Targets?.length))).toEqual([
        [undefined],
        [1],
      ]);
      expect(warningsOf(main).movedRule).toContain("call the grant… method");
    }
  });

  test("a function in a nested stack's parent has its rule beside it", () => {
    const parent = new Stack(newApp(), "Parent");
    const auth = new ShopifyAuth(new NestedStack(parent, "Nested"), "Auth", { eventBus: new EventBus(parent, "Bus") });
    auth.onWebhook(TOPICS, ownFunction(parent, "Fn"));
    expect(rulesOf(parent)).toHaveLength(1);
  });

  test.each(["a queue", "a function"])("%s in another region gets its events through the default bus there", (kind) => {
    const { stack, auth } = checked(ENV);
    const far = new Stack(stack.node.root, "Far", { env: { ...ENV, region: "eu-west-1" } });
    auth.onWebhook(TOPICS, KINDS[kind](far));
    expect(JSON.stringify(targetsOf(stack))).toContain("eu-west-1:111111111111:event-bus/default");
    expect(targetsOf(far).map(Object.keys)).toEqual([["Arn", "Id"]]);
    expect(Object.keys(warningsOf(stack))).toEqual(["otherAccount"]);
  });
});

test("an Events topic gets a rule, and no shop is subscribed to it", () => {
  const { stack, auth } = defaultStack({ legacyInstallFlow: true });
  const fn = ownFunction(stack, "Fn");
  auth.onWebhook(["Product", "orders/create"], fn);
  expect(rulesOf(stack)).toMatchObject([{ EventPattern: { "detail-type": ["Product", "orders/create"] } }]);
  expect(envOf(stack, auth.functions.callback).SHOPIFY_WEBHOOK_TOPICS).toBe("orders/create");
  expect(() => auth.onWebhook(["ORDERS_CREATE"], fn)).toThrow("onWebhook's topics");
});
