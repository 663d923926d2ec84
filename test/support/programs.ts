// CDK programs that every release takes. Each gets the construct's class, and one or two stacks.
import { NestedStack, Stack } from "aws-cdk-lib";
import { DomainName, HttpApi } from "aws-cdk-lib/aws-apigatewayv2";
import { Certificate } from "aws-cdk-lib/aws-certificatemanager";
import { Table } from "aws-cdk-lib/aws-dynamodb";
import { Vpc } from "aws-cdk-lib/aws-ec2";
import { EventBus } from "aws-cdk-lib/aws-events";
import * as targets from "aws-cdk-lib/aws-events-targets";
import { Role } from "aws-cdk-lib/aws-iam";
import { Key } from "aws-cdk-lib/aws-kms";
import { Function as LambdaFunction, Runtime } from "aws-cdk-lib/aws-lambda";
import { Secret } from "aws-cdk-lib/aws-secretsmanager";
import { Topic } from "aws-cdk-lib/aws-sns";
import { Queue } from "aws-cdk-lib/aws-sqs";
import { scratch } from "./cli";
import { ENV, newApp, ownFunction, ownQueue, ownRole } from "./synth";

const ORDERS = ["orders/create"];
export const PROGRAMS = {
  "the default stack": (Auth, main) => new Auth(main, "Auth"),

  "a fixed address, a plain home with its routes, and rules": (Auth, main) => {
    const home = ownFunction(main, "Home", { timeout: undefined, role: undefined, runtime: Runtime.NODEJS_22_X });
    const auth = new Auth(main, "Auth", { fixedAddress: true, home, homeRoutes: ["GET /", "ANY /app/{proxy+}"] });
    const worker = ownFunction(main, "Worker");
    auth.grantAdminApi(worker);
    auth.grantInvokeToken(ownFunction(main, "Caller"));
    auth.grantAdminApi(ownFunction(main, "Elsewhere", { vpc: new Vpc(main, "Own", { maxAzs: 1 }) }).addAlias("live"));
    for (const method of ["onInstalled", "onUninstalled", "onReauthorizationRequired"]) auth[method](worker);
    auth.onWebhook(ORDERS, worker);
    auth.onWebhook(ORDERS, new targets.LambdaFunction(ownFunction(main, "Wrapped")));
    auth.onWebhook(ORDERS, new targets.SqsQueue(ownQueue(main, "Queue")));
    auth.onWebhook(ORDERS, new targets.SnsTopic(new Topic(main, "Topic")));
  },

  "a given API, domain, bus and topic, and imported targets": (Auth, main) => {
    const auth = new Auth(main, "Auth", {
      api: new HttpApi(main, "Api"),
      domainName: DomainName.fromDomainNameAttributes(main, "Domain", {
        name: "apps.example.test",
        regionalDomainName: "d-1.example.test",
        regionalHostedZoneId: "Z1",
      }),
      basePath: "shopify",
      eventBus: new EventBus(main, "Bus"),
      alarmTopic: new Topic(main, "Alarms"),
      home: ownFunction(main, "Home"),
    });
    const functionArn = `arn:aws:lambda:${ENV.region}:${ENV.account}:function:orders`;
    const role = Role.fromRoleName(main, "Role", "orders");
    auth.onWebhook(ORDERS, LambdaFunction.fromFunctionAttributes(main, "WithRole", { functionArn, role }));
    auth.onInstalled(new targets.LambdaFunction(LambdaFunction.fromFunctionName(main, "ByName", "welcome")));
    auth.grantAdminApi(LambdaFunction.fromFunctionName(main, "Grantee", "job"));
  },

  "a function in a stack that uses the construct": (Auth, main, other) => {
    const auth = new Auth(main, "Auth");
    const fn = ownFunction(other, "Fn");
    auth.onWebhook(ORDERS, fn);
    auth.onInstalled(fn.addAlias("live"));
    auth.grantAdminApi(fn);
  },

  "wrapped targets in a stack that ours depends on": (Auth, main, other) => {
    const queue = ownQueue(other, "Queue", { encryptionMasterKey: new Key(other, "Key") });
    const auth = new Auth(main, "Auth", {
      home: ownFunction(main, "Home", { environment: { QUEUE: queue.queueUrl } }),
    });
    auth.onWebhook(ORDERS, new targets.LambdaFunction(ownFunction(other, "Fn")));
    auth.onWebhook(ORDERS, new targets.SnsTopic(new Topic(other, "Topic")));
    auth.onWebhook(ORDERS, new targets.SqsQueue(queue));
    auth.onWebhook(
      ORDERS,
      new targets.SqsQueue(Queue.fromQueueArn(other, "Old", `arn:aws:sqs:${ENV.region}:${ENV.account}:old`)),
    );
  },

  "imported targets in a stack that uses the construct": (Auth, main, other) => {
    const auth = new Auth(main, "Auth");
    const arn = (service, name) => `arn:aws:${service}:${ENV.region}:${ENV.account}:${name}`;
    auth.onInstalled(new targets.SqsQueue(Queue.fromQueueArn(other, "Queue", arn("sqs", "installs"))));
    auth.grantAdminApi(ownFunction(other, "Worker"));
    auth.onWebhook(ORDERS, new targets.SnsTopic(Topic.fromTopicArn(other, "Topic", arn("sns", "orders"))));
    auth.onWebhook(["shop/redact"], new targets.LambdaFunction(LambdaFunction.fromFunctionName(other, "Fn", "erase")));
  },

  "targets whose roles are kept in another stack": (Auth, main, other) => {
    const auth = new Auth(main, "Auth");
    const roles = {
      Declared: ownRole(other, "Declared"),
      Imported: Role.fromRoleName(other, "Imported", "imported"),
      Fixed: Role.fromRoleName(other, "Fixed", "fixed", { mutable: false }),
    };
    for (const [id, role] of Object.entries(roles)) {
      const fn = ownFunction(main, id, { role });
      auth.onWebhook(ORDERS, id === "Fixed" ? fn : new targets.LambdaFunction(fn));
    }
  },

  "a home and a wrapped target in a nested stack": (Auth, main) => {
    const nested = new NestedStack(main, "App");
    const auth = new Auth(main, "Auth", { home: ownFunction(nested, "Home") });
    auth.onWebhook(ORDERS, new targets.LambdaFunction(ownFunction(nested, "Worker")));
  },
};

/** Programs with props that the release 52d9110 added. */
export const NEWER_PROGRAMS = {
  "a given table, key ring and VPC": (Auth, main, other) => {
    const auth = new Auth(main, "Auth", {
      tokensTable: Table.fromTableName(main, "Restored", "restored"),
      keyRing: Secret.fromSecretNameV2(main, "Ring", "ring"),
      vpc: new Vpc(other, "Vpc"),
      home: ownFunction(main, "Home"),
      homeHandlesWebhooks: true,
    });
    auth.grantListShops(ownFunction(main, "Job"));
  },

  "a CDN, with and without a domain": (Auth, main) => {
    const assets = scratch({ "assets/root-B3x_9aQz.js": "", "main.3f2a9c1b.js": "", "favicon.ico": "" });
    const certificate = new Certificate(main, "Certificate", { domainName: "app.example.test" });
    new Auth(main, "Plain", { cdn: { assets } });
    new Auth(main, "Named", { cdn: { assets, certificate, domainNames: ["app.example.test"] } });
  },
};

export function assemble(program, Auth, app = newApp()) {
  // An empty stack is invalid, so a program gets only as many as it takes.
  const ids = ["ShopifyAuth", "Other"].slice(0, program.length - 1);
  program(Auth, ...ids.map((id) => new Stack(app, id, { env: ENV })));
  return app.synth();
}
