// The props tokensTable and keyRing.
import { Stack } from "aws-cdk-lib";
import { Template } from "aws-cdk-lib/assertions";
import { Table } from "aws-cdk-lib/aws-dynamodb";
import { Key } from "aws-cdk-lib/aws-kms";
import { Secret } from "aws-cdk-lib/aws-secretsmanager";
import { ShopifyAuth } from "shopify-auth-cdk";
import { expect, test } from "vitest";
import { actionsOf, ENV, envOf, newStack, ownFunction, propertiesOf } from "../support/synth";

const secretArn = (name, region = ENV.region) => `arn:aws:secretsmanager:${region}:${ENV.account}:secret:${name}`;
const RING = secretArn("ring-a1B2c3");
const given = (stack) => ({
  tokensTable: Table.fromTableName(stack, "Restored", "restored"),
  keyRing: Secret.fromSecretCompleteArn(stack, "Ring", RING),
});
const templateOf = (stack) => Template.fromStack(stack).toJSON();
const policiesOf = (stack) => JSON.stringify(propertiesOf(stack, "IAM::Policy"));

function built(props, { nag = false } = {}) {
  const stack = newStack({ nag, env: ENV });
  return { stack, auth: new ShopifyAuth(stack, "Auth", props(stack)) };
}

test("every function and grantee uses the given table, its index and the given key ring", () => {
  const { stack, auth } = built(given, { nag: true });
  const job = ownFunction(stack, "Job");
  auth.grantAdminApi(job);
  auth.grantListShops(job);
  for (const fn of [...Object.values(auth.functions), job]) {
    expect(envOf(stack, fn)).toMatchObject({ SHOPIFY_AUTH_TOKENS_TABLE: "restored", SHOPIFY_AUTH_KEY_RING_ID: RING });
  }
  for (const resource of [':table/restored"', ':table/restored/index/due"', `${RING}"`]) {
    expect(policiesOf(stack)).toContain(resource);
  }
  expect(auth.tokensTable.tableName).toBe("restored");
});

test("switching a stack to them drops only what it retains", () => {
  const before = templateOf(built(() => ({})).stack).Resources;
  const after = templateOf(built(given).stack).Resources;
  expect(Object.entries(before).flatMap(([id, one]) => (after[id] ? [] : [[id, one.DeletionPolicy]]))).toEqual([
    ["AuthTokens47B29000", "Retain"],
    ["AuthKeyRing44A78671", expect.stringMatching(/^Retain/)],
  ]);
});

test("a restored table keeps the stack's own key ring, unchanged", () => {
  const [before, after] = [() => ({}), (stack) => ({ tokensTable: given(stack).tokensTable })].map(
    (props) => templateOf(built(props).stack).Resources,
  );
  expect(after.AuthKeyRing44A78671).toEqual(before.AuthKeyRing44A78671);
});

test("a consumer's stack imports nothing new, so it can be deployed first to let go of the old table", () => {
  const [before, after] = [() => ({}), given].map((props) => {
    const { stack, auth } = built(props);
    const other = new Stack(stack.node.root, "Other", { env: ENV });
    auth.grantAdminApi(ownFunction(other, "Job"));
    return JSON.stringify(templateOf(other)).match(/ExportsOutput\w+/g);
  });
  expect(before.join()).toMatch(/AuthTokens.*AuthKeyRing|AuthKeyRing.*AuthTokens/);
  expect(new Set(after)).toEqual(new Set(before.filter((name) => !/AuthTokens|AuthKeyRing/.test(name))));
});

test.each([
  ["name", "shop-tokens", (stack) => Secret.fromSecretNameV2(stack, "Ring", "shop-tokens")],
  ["partial ARN", "ring", (stack) => Secret.fromSecretPartialArn(stack, "Ring", secretArn("ring"))],
])("a key ring that is imported by its %s is read by name, and allowed under any suffix", (_, name, keyRing) => {
  const { stack, auth } = built((scope) => ({ keyRing: keyRing(scope) }), { nag: true });
  expect(envOf(stack, auth.functions.token).SHOPIFY_AUTH_KEY_RING_ID).toBe(name);
  expect(policiesOf(stack)).toContain(`:secret:${name}-??????"`);
});

test("whoever reads them may use their own keys, and install may not", () => {
  const keyArn = (id) => `arn:aws:kms:${ENV.region}:${ENV.account}:key/${id}`;
  const key = (scope, id) => Key.fromKeyArn(scope, id, keyArn(id));
  const { stack, auth } = built((scope) => ({
    tokensTable: Table.fromTableAttributes(scope, "Table", { tableName: "restored", encryptionKey: key(scope, "a") }),
    keyRing: Secret.fromSecretAttributes(scope, "Ring", { secretCompleteArn: RING, encryptionKey: key(scope, "b") }),
  }));
  const lister = ownFunction(stack, "Lister");
  auth.grantListShops(lister);
  const { install, ...others } = auth.functions;
  for (const fn of [lister, ...Object.values(others)]) expect(actionsOf(stack, fn)).toContain("kms:Decrypt");
  expect(actionsOf(stack, install)).not.toContain("kms:Decrypt");
  for (const id of ["a", "b"]) expect(policiesOf(stack)).toContain(keyArn(id));
});

test("a key ring can be declared in a stack that also has a target", () => {
  const stack = newStack();
  const data = new Stack(stack.node.root, "Data");
  new ShopifyAuth(stack, "Auth", { keyRing: new Secret(data, "Ring") }).onInstalled(ownFunction(data, "Fn"));
  stack.node.root.synth();
  expect([stack.dependencies.length, data.dependencies.length]).toEqual([1, 0]);
});

test.each([
  ["tokensTable", (stack) => Table.fromTableArn(stack, "T", `arn:aws:dynamodb:eu-west-1:${ENV.account}:table/t`)],
  ["tokensTable", (stack) => Table.fromTableArn(stack, "T", `arn:aws:dynamodb:${ENV.region}:222222222222:table/t`)],
  ["keyRing", (stack) => Secret.fromSecretCompleteArn(stack, "S", secretArn("ring-a1B2c3", "eu-west-1"))],
])("a %s from another account or region is refused (%#)", (prop, resource) => {
  expect(() => built((stack) => ({ [prop]: resource(stack) }))).toThrow(`${prop} prop must be in the stack's own`);
});
