// The prop appKey.
import { Stack } from "aws-cdk-lib";
import { Template } from "aws-cdk-lib/assertions";
import { Alias, CfnKey, Key, KeySpec, KeyUsage } from "aws-cdk-lib/aws-kms";
import { ShopifyAuth } from "shopify-auth-cdk";
import { expect, test } from "vitest";
import { actionsOf, ENV, envOf, newStack, ownFunction, propertiesOf, resourcesOf, warningsOf } from "../support/synth";

const SIGNING = { keySpec: KeySpec.RSA_3072, keyUsage: KeyUsage.SIGN_VERIFY };
const arnOf = (resource, { region, account } = ENV) => `arn:aws:kms:${region}:${account}:${resource}`;
const signStatements = (stack) =>
  propertiesOf(stack, "IAM::Policy")
    .flatMap(({ PolicyDocument }) => PolicyDocument.Statement)
    .filter(({ Action }) => String(Action).includes("kms:"));

function withKey(keyIn, { nag = false, ...props } = {}) {
  const stack = newStack({ nag, env: ENV });
  return { stack, auth: new ShopifyAuth(stack, "Auth", { appKey: keyIn(stack), ...props }) };
}

// A change of the id or of the key's kind makes a key that Shopify does not know. Do not update these values.
test("true adds one retained signing key, and false adds nothing", () => {
  const [without, off, on] = [undefined, false, true].map(
    (value) => Template.fromStack(withKey(() => value).stack).toJSON().Resources,
  );
  expect(off).toEqual(without);
  expect(JSON.stringify(without)).not.toMatch(/APP_KEY|kms:|AppKeyShops/);
  expect(Object.keys(on).sort()).toEqual([...Object.keys(without), "AuthAppKey17F6D497"].sort());
  expect(on.AuthAppKey17F6D497).toMatchObject({
    Properties: { KeySpec: "RSA_3072", KeyUsage: "SIGN_VERIFY" },
    DeletionPolicy: "RetainExceptOnCreate",
    UpdateReplacePolicy: "Retain",
  });
});

test("only those who hand out or check tokens may sign, and only with RS256", () => {
  const { stack, auth } = withKey(() => true, { nag: true, fixedAddress: true });
  const methods = ["grantAdminApi", "grantWebhooks", "grantListShops", "grantInvokeToken", "grantReadPayloads"];
  const all = { ...auth.functions, ...Object.fromEntries(methods.map((name) => [name, ownFunction(stack, name)])) };
  for (const name of methods) auth[name](all[name]);
  const those = (wanted) => Object.keys(all).filter((name) => wanted(all[name]));

  const signers = ["home", "webhooks", "token", "refresh", "grantAdminApi", "grantWebhooks"];
  expect(those((fn) => actionsOf(stack, fn).includes("kms:Sign")).sort()).toEqual(signers.toSorted());
  const statement = {
    Effect: "Allow",
    Action: "kms:Sign",
    Resource: stack.resolve(auth.appKey.keyArn),
    Condition: { StringEquals: { "kms:SigningAlgorithm": "RSASSA_PKCS1_V1_5_SHA_256" } },
  };
  expect(signStatements(stack)).toEqual(signers.map(() => statement));
  expect(those((fn) => !envOf(stack, fn)?.SHOPIFY_AUTH_APP_KEY_ARN)).toEqual(["grantInvokeToken", "grantReadPayloads"]);
});

test("AppKeyShops is a maximum, and the dashboard shows it", () => {
  const { stack, auth } = withKey(() => true);
  expect(auth.metric("AppKeyShops").statistic).toBe("Maximum");
  expect(JSON.stringify(resourcesOf(stack, "CloudWatch::Dashboard"))).toContain("AppKeyShops");
});

test.each([
  ["this region", ENV, []],
  ["another region", { ...ENV, region: "eu-west-1" }, []],
  ["another account", { ...ENV, account: "222222222222" }, ["appKey"]],
])("an imported key of %s is used as it is", (_, env, warnings) => {
  const arn = arnOf("key/mrk-1234", env);
  const { stack, auth } = withKey((scope) => Key.fromKeyArn(scope, "Key", arn));
  expect(resourcesOf(stack, "KMS::Key")).toEqual({});
  expect(envOf(stack, auth.functions.token).SHOPIFY_AUTH_APP_KEY_ARN).toBe(arn);
  expect(new Set(signStatements(stack).map(({ Resource }) => Resource))).toEqual(new Set([arn]));
  expect(Object.keys(warningsOf(stack))).toEqual(warnings);
});

test("the key can be declared in a stack that has a target, and used from a third", () => {
  const stack = newStack();
  const [data, jobs] = ["Data", "Jobs"].map((id) => new Stack(stack.node.root, id));
  const auth = new ShopifyAuth(stack, "Auth", { appKey: new Key(data, "Key", SIGNING) });
  auth.onInstalled(ownFunction(data, "Target"));
  const job = ownFunction(jobs, "Job");
  auth.grantAdminApi(job);
  expect(actionsOf(jobs, job)).toContain("kms:Sign");
  expect([stack.dependencies.length, data.dependencies.length]).toEqual([1, 0]);
});

test.each([
  ["an alias", (scope) => new Key(scope, "Key", SIGNING).addAlias("app"), "cannot be an alias"],
  ["an alias's name", (scope) => Alias.fromAliasName(scope, "Key", "alias/app"), "cannot be an alias"],
  ["an alias's ARN", (scope) => Key.fromKeyArn(scope, "Key", arnOf("alias/app")), "cannot be an alias"],
  ["another service's ARN", (scope) => Key.fromKeyArn(scope, "Key", "arn:aws:s3:::a/b"), "must have the ARN of"],
  ["text", () => arnOf("key/1234"), "must be true or a KMS key"],
  ["a symmetric key", (scope) => new Key(scope, "Key"), "must be an RSA signing key"],
  [
    "a symmetric CfnKey",
    (scope) => Key.fromCfnKey(new CfnKey(scope, "Key", { keyPolicy: { Statement: [] } })),
    "must be an RSA",
  ],
  ["an RSA key for encryption", (scope) => new Key(scope, "Key", { keySpec: KeySpec.RSA_3072 }), "must be an RSA"],
  ["a P-256 key", (scope) => new Key(scope, "Key", { ...SIGNING, keySpec: KeySpec.ECC_NIST_P256 }), "must be an RSA"],
])("%s is refused", (_, keyIn, problem) => {
  expect(() => withKey(keyIn)).toThrow(`The appKey prop ${problem}`);
});
