// The same CDK program, synthesized with each release and with this source.
import { Table } from "aws-cdk-lib/aws-dynamodb";
import { Secret } from "aws-cdk-lib/aws-secretsmanager";
import { ShopifyAuth } from "shopify-auth-cdk";
import { expect, test } from "vitest";
import { assemble, NEWER_PROGRAMS, PROGRAMS } from "../support/programs";
import { RELEASES, released, releasesSince } from "./released";

/** Each resource and output by "stack/logical id". */
function synthesize(program, Auth) {
  const { stacks } = assemble(program, Auth);
  const entries = (part) =>
    stacks.flatMap(({ id, template }) =>
      Object.entries(template[part] ?? {}).map(([key, value]) => [`${id}/${key}`, value]),
    );
  return { resources: Object.fromEntries(entries("Resources")), outputs: Object.fromEntries(entries("Outputs")) };
}

/** What an upgrade may change. CloudFormation's reference gives each as "no interruption". */
const CHANGED_IN_PLACE = {
  "AWS::Lambda::Function": ["Code", "Environment", "VpcConfig"],
  "AWS::Lambda::Alias": ["FunctionVersion"],
  "AWS::IAM::Policy": ["PolicyDocument"],
  "AWS::ApiGatewayV2::Stage": ["AccessLogSettings"],
  "AWS::CloudWatch::Alarm": ["EvaluationPeriods", "DatapointsToAlarm"],
  "AWS::CloudFormation::Stack": ["Parameters", "TemplateURL"],
  "AWS::CloudWatch::Dashboard": ["DashboardBody"],
};
const fixedPart = ({ Type, Properties = {} }) => ({
  Type,
  ...Object.fromEntries(Object.entries(Properties).filter(([name]) => !CHANGED_IN_PLACE[Type]?.includes(name))),
});
const retention = ({ DeletionPolicy }) => DeletionPolicy?.replace("ExceptOnCreate", "");
const allowed = ({ Properties }) =>
  Properties.PolicyDocument.Statement.flatMap(({ Action, Resource }) =>
    [Action].flat().flatMap((action) => [Resource].flat().map((resource) => `${action} ${JSON.stringify(resource)}`)),
  );

const pairs = (releases, programs) =>
  releases.flatMap((release) => Object.entries(programs).map((program) => [release, ...program]));
const UPGRADES = [...pairs(RELEASES, PROGRAMS), ...pairs(releasesSince("52d9110"), NEWER_PROGRAMS)];

test.each(UPGRADES)(
  "from %s, %s upgrades with nothing removed, replaced, overwritten or doubled",
  (release, _, program) => {
    const [before, after] = [released("index", release).ShopifyAuth, ShopifyAuth].map((Auth) =>
      synthesize(program, Auth),
    );
    const ofType = ({ resources }, type) =>
      Object.keys(resources).filter((id) => resources[id].Type === `AWS::${type}`);

    for (const [id, old] of Object.entries(before.resources)) {
      // A function whose settings change has a new current version.
      if (old.Type === "AWS::Lambda::Version") continue;
      const now = after.resources[id];
      expect(now && fixedPart(now), id).toEqual(fixedPart(old));
      expect(now.UpdateReplacePolicy, id).toBe(old.UpdateReplacePolicy);
      expect(retention(now), id).toBe(retention(old));
      expect(now.Properties?.Environment?.Variables ?? {}, id).toMatchObject(
        old.Properties?.Environment?.Variables ?? {},
      );
      // Ours get what their code needs today. The app's may still run the released library.
      if (old.Type === "AWS::IAM::Policy" && !id.startsWith("ShopifyAuth/Auth")) {
        expect(allowed(now), id).toEqual(expect.arrayContaining(allowed(old)));
      }
    }
    expect(after.outputs).toMatchObject(before.outputs);
    for (const type of [
      "Events::Rule",
      "DynamoDB::Table",
      "SecretsManager::Secret",
      "S3::Bucket",
      "Events::EventBus",
      "ApiGatewayV2::Api",
    ]) {
      expect(ofType(after, type), type).toEqual(ofType(before, type));
    }
    const eventPermissions = (stacks) =>
      ofType(stacks, "Lambda::Permission").filter((id) => id.includes("AllowEventRule"));
    expect(eventPermissions(after)).toEqual(eventPermissions(before));
  },
);

test("the first release's access logs stay in the stack, untouched, while new ones go elsewhere", () => {
  const [before, after] = [released("index", RELEASES[0]).ShopifyAuth, ShopifyAuth].map(
    (Auth) => synthesize(PROGRAMS["the default stack"], Auth).resources,
  );
  const groupOf = (resources) =>
    Object.values(resources).find(({ Type }) => Type.endsWith("::Stage")).Properties.AccessLogSettings.DestinationArn[
      "Fn::GetAtt"
    ][0];
  const old = `ShopifyAuth/${groupOf(before)}`;
  // By this policy, a template without the group would delete the logs.
  expect(before[old].DeletionPolicy).toBe("Delete");
  expect(after[old]).toEqual(before[old]);
  expect(groupOf(after)).not.toBe(groupOf(before));
});

test.each(RELEASES)("switching a stack of %s to a given table and key ring drops only what it retains", (release) => {
  const before = synthesize(PROGRAMS["the default stack"], released("index", release).ShopifyAuth).resources;
  const withGivenStorage = (Auth, main) =>
    new Auth(main, "Auth", {
      tokensTable: Table.fromTableName(main, "Restored", "restored"),
      keyRing: Secret.fromSecretNameV2(main, "Ring", "ring"),
    });
  const after = synthesize(withGivenStorage, ShopifyAuth).resources;
  expect(Object.entries(before).flatMap(([id, one]) => (after[id] ? [] : [[id, one.DeletionPolicy]]))).toEqual([
    ["ShopifyAuth/AuthTokens47B29000", "Retain"],
    ["ShopifyAuth/AuthKeyRing44A78671", expect.stringMatching(/^Retain/)],
  ]);
});
