import {
  CreateTableCommand,
  type CreateTableCommandInput,
  DynamoDBClient,
  waitUntilTableExists,
} from "@aws-sdk/client-dynamodb";
import dynalite from "dynalite";
import { DUE_INDEX, NONCES_TABLE, TOKENS_TABLE } from "../shared/aws/tables";
import { invalidSetting } from "../shared/base/env";
import { errorKind } from "../shared/base/errors";
import { type Listening, listen } from "./server";

/** A DynamoDB in memory, or in the folder `path`. */
export function startDynalite(path?: string): Promise<Listening> {
  return listen(dynalite({ createTableMs: 0, path }));
}

/** Creates the tables that are missing. Several runners may do so at once. */
export async function createTables(endpoint: string, names: { tokens: string; nonces: string }): Promise<void> {
  const client = new DynamoDBClient({
    endpoint,
    requestHandler: { requestTimeout: 10_000, throwOnRequestTimeout: true },
  });
  const tables: CreateTableCommandInput[] = [
    {
      TableName: names.nonces,
      AttributeDefinitions: [{ AttributeName: NONCES_TABLE.partitionKey, AttributeType: "S" }],
      KeySchema: [{ AttributeName: NONCES_TABLE.partitionKey, KeyType: "HASH" }],
    },
    {
      TableName: names.tokens,
      AttributeDefinitions: [
        { AttributeName: TOKENS_TABLE.partitionKey, AttributeType: "S" },
        { AttributeName: TOKENS_TABLE.sortKey, AttributeType: "S" },
        { AttributeName: DUE_INDEX.partitionKey, AttributeType: "N" },
        { AttributeName: DUE_INDEX.sortKey, AttributeType: "N" },
      ],
      KeySchema: keySchema(TOKENS_TABLE),
      GlobalSecondaryIndexes: [
        { IndexName: DUE_INDEX.name, KeySchema: keySchema(DUE_INDEX), Projection: { ProjectionType: "KEYS_ONLY" } },
      ],
    },
  ];
  try {
    for (const table of tables) {
      await client.send(new CreateTableCommand({ ...table, BillingMode: "PAY_PER_REQUEST" })).catch((error) => {
        if (errorKind(error) !== "ResourceInUseException") throw error;
      });
    }
    for (const { TableName } of tables) {
      await waitUntilTableExists({ client, minDelay: 0.05, maxDelay: 0.5, maxWaitTime: 20 }, { TableName });
    }
  } catch (error) {
    throw invalidSetting(
      "AWS_ENDPOINT_URL_DYNAMODB",
      `names a server where the tables cannot be made (${errorKind(error)})`,
    );
  } finally {
    client.destroy();
  }
}

function keySchema(keys: { partitionKey: string; sortKey: string }): CreateTableCommandInput["KeySchema"] {
  return [
    { AttributeName: keys.partitionKey, KeyType: "HASH" },
    { AttributeName: keys.sortKey, KeyType: "RANGE" },
  ];
}
