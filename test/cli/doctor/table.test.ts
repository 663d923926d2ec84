import { CreateTableCommand, DescribeTableCommand } from "@aws-sdk/client-dynamodb";
import { expect, test } from "vitest";
import { cli, scratch } from "../../support/cli";
import { serveStackOutputs } from "../../support/cloud";
import { AWS_REFUSES, testWorld } from "../../support/world";

async function doctor(world, env = {}) {
  const cwd = scratch({ "shopify.app.toml": 'client_id = "mine"' });
  const run = await cli(["doctor", "--stack", "Prod", "--json"], {
    cwd,
    env: await serveStackOutputs({ env: { ...world.env, ...env } }),
  });
  const { checks, warnings } = run.json();
  const ofTable = ({ name }) => name.includes("tokens table");
  return { checks: checks.filter(ofTable), warnings: warnings.filter(ofTable) };
}

/** No local DynamoDB has these three settings, so their answers are written here, in the API's shapes. */
async function worldWithSettings(on, ttlAttribute = "ttl") {
  const world = await testWorld();
  const { Table } = await world.db.send(new DescribeTableCommand({ TableName: world.env.SHOPIFY_AUTH_TOKENS_TABLE }));
  const { KeySchema, AttributeDefinitions, GlobalSecondaryIndexes } = Table;
  const status = on ? "ENABLED" : "DISABLED";
  const answers = {
    DescribeTable: {
      Table: { KeySchema, AttributeDefinitions, GlobalSecondaryIndexes, DeletionProtectionEnabled: on },
    },
    DescribeTimeToLive: {
      TimeToLiveDescription: { TimeToLiveStatus: status, ...(on && { AttributeName: ttlAttribute }) },
    },
    DescribeContinuousBackups: {
      ContinuousBackupsDescription: {
        ContinuousBackupsStatus: "ENABLED",
        PointInTimeRecoveryDescription: { PointInTimeRecoveryStatus: status },
      },
    },
  };
  for (const [operation, answer] of Object.entries(answers))
    world.faults.add({ operation }, { status: 200, body: JSON.stringify(answer) });
  return world;
}

test.each([
  ["as the construct makes it", true, "ttl", []],
  [
    "just restored",
    false,
    "ttl",
    ["update-time-to-live", "update-continuous-backups", "--deletion-protection-enabled"],
  ],
  ["with TTL on another attribute", true, "expiresAt", ["it is on expiresAt"]],
])("a table %s", async (_, on, ttlAttribute, problems) => {
  const { checks } = await doctor(await worldWithSettings(on, ttlAttribute));
  expect([checks.length, checks.flatMap(({ problem }) => problem ?? [])]).toEqual([
    5,
    problems.map((text) => expect.stringContaining(text)),
  ]);
});

test("a table with other keys and no index fails, and a setting that may not be read is a warning", async () => {
  const world = await testWorld();
  const TableName = `${world.env.SHOPIFY_AUTH_TOKENS_TABLE}-other`;
  const keys = {
    KeySchema: [{ AttributeName: "id", KeyType: "HASH" }],
    AttributeDefinitions: [{ AttributeName: "id", AttributeType: "S" }],
  };
  await world.db.send(new CreateTableCommand({ TableName, ...keys, BillingMode: "PAY_PER_REQUEST" }));
  world.faults.add({ operation: "DescribeContinuousBackups" }, AWS_REFUSES);

  const { checks, warnings } = await doctor(world, { SHOPIFY_AUTH_TOKENS_TABLE: TableName });
  expect(checks.slice(0, 2)).toMatchObject([
    { problem: "it has id (S)" },
    { problem: expect.stringContaining("it is missing") },
  ]);
  expect(warnings).toMatchObject([
    { message: expect.stringContaining("dynamodb:DescribeContinuousBackups was refused") },
  ]);
});
