import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Duration } from "aws-cdk-lib";
import { Architecture, Runtime } from "aws-cdk-lib/aws-lambda";
import { NodejsFunction } from "aws-cdk-lib/aws-lambda-nodejs";
import { LogGroup } from "aws-cdk-lib/aws-logs";
import { describe, expect, onTestFinished, test } from "vitest";
import { ShopifyAppFunction } from "../../infra/app-function";
import { findLockFile } from "../../infra/lock-file";
import { ShopifyAuth } from "../../infra/shopify-auth";
import { ROOT } from "../../scripts/bundle";
import { scratch, writeFiles } from "../support/cli";
import { API, bridgeSource, installedPackages, REMIX } from "../support/installed-app";
import { newStack, propertiesOf, warningsOf } from "../support/synth";

const APP = `import { DynamoDBClient } from "@aws-sdk/client-dynamodb";
export const handler = async (aLongName) => [aLongName, DynamoDBClient, process.env.NODE_ENV, process.env.FLAVOUR];`;

function inProject() {
  const folder = scratch({ "app.ts": APP, "package.json": "{}", "package-lock.json": "{}" });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  mkdirSync(join(folder, "it's $PWD/img"), { recursive: true });
  writeFileSync(join(folder, "it's $PWD/img/a.png"), Buffer.from([255, 0]));
  process.chdir(folder);
  onTestFinished(() => process.chdir(ROOT));
}

function built(props, files = {}) {
  inProject();
  writeFiles(".", files);
  const stack = newStack();
  const fn = new ShopifyAppFunction(stack, "Home", { entry: "app.ts", ...props(stack) });
  const { outdir } = stack.node.root;
  const asset = readdirSync(outdir).find((name) => name.startsWith("asset."));
  const read = (name) => readFileSync(join(outdir, asset, name));
  return { stack, fn, read, code: String(read("index.js")), properties: propertiesOf(stack, "Lambda::Function")[0] };
}

test("with only an entry, it is a NodejsFunction with our settings, and the SDK is in its minified bundle", () => {
  const { stack, fn, code, properties } = built(() => ({ timeout: undefined }));
  expect(fn).toBeInstanceOf(NodejsFunction);
  expect(properties).toMatchObject({
    Runtime: "nodejs24.x",
    Architectures: ["arm64"],
    Timeout: 29,
    MemorySize: 1024,
    LoggingConfig: { LogGroup: { Ref: expect.stringMatching(/^HomeLogs/) } },
  });
  expect(propertiesOf(stack, "Logs::LogGroup")).toEqual([{ RetentionInDays: 90 }]);
  expect(code).toMatch(/DynamoDB_20120810.*"production"/s);
  expect(code).not.toMatch(/aLongName|AssumeRoleWithWebIdentity|BatchExecuteStatementCommand/);
});

test("each prop can be overridden, and bundling is merged", () => {
  const { stack, code, properties } = built((stack) => ({
    runtime: Runtime.NODEJS_22_X,
    architecture: Architecture.X86_64,
    timeout: Duration.minutes(5),
    memorySize: 512,
    logGroup: new LogGroup(stack, "Own"),
    bundling: { bundleAwsSDK: false, define: { "process.env.FLAVOUR": '"mint"' } },
  }));
  expect(properties).toMatchObject({ Runtime: "nodejs22.x", Architectures: ["x86_64"], Timeout: 300, MemorySize: 512 });
  expect(propertiesOf(stack, "Logs::LogGroup")).toHaveLength(1);
  expect(code).toMatch(/require\("@aws-sdk\/client-dynamodb"\).*"production","mint"/s);
  expect(code).not.toContain("aLongName");
});

test("assets are shipped at their own path, whatever it holds, beside the app's own hooks", () => {
  const none = () => [];
  const afterBundling = (_, output) => [`echo own > ${output}/own.txt`];
  const { read } = built(() => ({
    assets: ["./it's $PWD/"],
    bundling: { commandHooks: { beforeBundling: none, beforeInstall: none, afterBundling } },
  }));
  expect([[...read("it's $PWD/img/a.png")], String(read("own.txt"))]).toEqual([[255, 0], "own\n"]);
});

test.each([
  [{ entry: undefined }, "The entry prop of Home is not set"],
  [{ assets: ["absent"] }, '"absent" does not exist'],
  [{ assets: ["."] }, "below the working directory"],
  [{ assets: ["../other"] }, "below the working directory"],
  [{ assets: ["linked"] }, "holds secret, a link that leads out of it"],
])("%j fails at synth, by name", (props, message) => {
  inProject();
  mkdirSync("linked");
  symlinkSync("../app.ts", "linked/secret");
  expect(() => new ShopifyAppFunction(newStack(), "Home", { entry: "app.ts", ...props })).toThrow(message);
});

describe("with two lock files", () => {
  const TWO = { "package-lock.json": "{}", "pnpm-lock.yaml": "", "yarn.lock": "", "app/src/a.ts": "" };

  test("the function is bundled by the manager that installed node_modules", () => {
    expect(built(() => ({}), { "yarn.lock": "" }).code).toContain("DynamoDB_20120810");
  });

  test.each([
    ["pnpm-lock.yaml", { "package.json": '\ufeff{"packageManager":"pnpm@10.4.1+sha512.a"}\r\n' }],
    ["yarn.lock", { "package.json": '{"packageManager":"yarn@4.1.0"}', "node_modules/.package-lock.json": "" }],
    ["package-lock.json", { "package.json": '{"packageManager":"bun@1.2.0"}', "node_modules/.package-lock.json": "" }],
    ["pnpm-lock.yaml", { "node_modules/.modules.yaml": "" }],
    ["yarn.lock", { "node_modules/.yarn-integrity": "" }],
    ["bun.lock", { "package.json": '{"packageManager":"bun@1.2.0"}', "bun.lock": "", "bun.lockb": "" }],
  ])("%s is picked for %j", (name, files) => {
    const folder = scratch({ ...TWO, ...files });
    expect(findLockFile("Home", join(folder, "app/src"))).toBe(join(folder, name));
  });

  test.each([[{}], [{ "node_modules/.package-lock.json": "", "node_modules/.modules.yaml": "" }]])(
    "with %j nothing decides, so the error names the prop, which then does",
    (files) => {
      process.chdir(scratch({ ...TWO, ...files }));
      onTestFinished(() => process.chdir(ROOT));
      const stack = newStack();
      stack.node.setContext("aws:cdk:bundling-stacks", []);
      const create = (id, props) => new ShopifyAppFunction(stack, id, { entry: "app/src/a.ts", ...props });
      expect(() => create("Home", {})).toThrow(
        /depsLockFilePath prop of Home is needed.*package-lock.json and pnpm-lock/,
      );
      expect(create("Other", { depsLockFilePath: "yarn.lock" })).toBeInstanceOf(NodejsFunction);
    },
  );
});

test.each([
  [/two copies of/, { [REMIX]: "4.2.1", [API]: "15.0.0", [`${REMIX}/node_modules/${API}`]: "12.3.0" }],
  [/remix 2/, { [REMIX]: "2.8.0", [API]: "9.7.0" }],
])("libraries that the bridge would refuse get one warning, from either construct: %s", (message, versions) => {
  const app = {
    "package.json": "{}",
    "package-lock.json": "{}",
    "a.ts": "",
    "app/shopify.server.ts": bridgeSource(REMIX),
  };
  process.chdir(scratch({ ...app, ...installedPackages(versions) }));
  onTestFinished(() => process.chdir(ROOT));
  const home = (stack) => new ShopifyAppFunction(stack, "Home", { entry: "a.ts" });
  const auth = (stack, props) => new ShopifyAuth(stack, "Auth", { clientId: "abc", ...props });
  for (const program of [home, auth, (stack) => auth(stack, { home: home(stack) })]) {
    const stack = newStack();
    stack.node.setContext("aws:cdk:bundling-stacks", []);
    program(stack);
    expect(warningsOf(stack).shopifyLibrary).toMatch(message);
    expect(stack.node.root.synth().stacks[0].messages).toHaveLength(1);
  }
});
