// Checks the tokens table, which may have been passed to the stack. A restored table has lost its TTL, backups and
// deletion protection.
import {
  DescribeContinuousBackupsCommand,
  DescribeTableCommand,
  DescribeTimeToLiveCommand,
  DynamoDBClient,
  type KeySchemaElement,
  type TableDescription,
} from "@aws-sdk/client-dynamodb";
import { failedWith } from "../../shared/aws/failure";
import { createServiceCaller } from "../../shared/aws/sdk-client";
import { tokensTableName } from "../../shared/aws/shop-items";
import { DUE_INDEX, TOKENS_TABLE, TTL_ATTRIBUTE } from "../../shared/aws/tables";
import { CliError } from "../common/command";
import { type Check, makeCheck, type Warning } from "./config";

const callDynamoDb = createServiceCaller("DynamoDB", (options) => new DynamoDBClient(options));

/** The local table has no TTL, backups or deletion protection, so those are checked only if it is `deployed`. */
export async function checkTable(deployed: boolean): Promise<{ checks: Check[]; warnings: Warning[] }> {
  const TableName = tokensTableName();
  const warnings: Warning[] = [];
  /** An operator's IAM policy may not allow these calls yet, so a denied call is only a warning. */
  function describeIfAllowed<T>(what: string, call: (client: DynamoDBClient) => Promise<T>): Promise<T | undefined> {
    return callDynamoDb(call).catch((error: Error) => {
      if (failedWith(error, "ResourceNotFoundException"))
        throw new CliError(`The tokens table ${TableName} does not exist.`);
      if (!failedWith(error, "AccessDeniedException")) throw error;
      return void warnings.push({ name: `the tokens table's ${what}`, message: `not checked. ${error.message}` });
    });
  }
  const fixCommand = (command: string, option: string): string =>
    `Run: aws dynamodb ${command} --table-name ${TableName} ${option}`;

  const table = (await describeIfAllowed("settings", (client) => client.send(new DescribeTableCommand({ TableName }))))
    ?.Table;
  const checks = table ? checkKeys(table) : [];
  if (!deployed) return { checks, warnings };

  const ttl = await describeIfAllowed("TTL", (client) => client.send(new DescribeTimeToLiveCommand({ TableName })));
  if (ttl) {
    const { TimeToLiveStatus = "", AttributeName } = ttl.TimeToLiveDescription ?? {};
    const isOn = TimeToLiveStatus.startsWith("ENABL");
    const turnOn = fixCommand(
      "update-time-to-live",
      `--time-to-live-specification Enabled=true,AttributeName=${TTL_ATTRIBUTE}`,
    );
    const problem = isOn
      ? `it is on ${AttributeName}, and has to be turned off first`
      : "it is off, so expired online tokens stay";
    checks.push(
      makeCheck(
        `the tokens table has TTL on ${TTL_ATTRIBUTE}`,
        isOn && AttributeName === TTL_ATTRIBUTE,
        `${problem}. ${turnOn}`,
      ),
    );
  }
  const backups = await describeIfAllowed("backups", (client) =>
    client.send(new DescribeContinuousBackupsCommand({ TableName })),
  );
  if (backups) {
    const status = backups.ContinuousBackupsDescription?.PointInTimeRecoveryDescription?.PointInTimeRecoveryStatus;
    const turnOn = fixCommand(
      "update-continuous-backups",
      "--point-in-time-recovery-specification PointInTimeRecoveryEnabled=true",
    );
    checks.push(
      makeCheck("the tokens table has point-in-time backups", status === "ENABLED", `they are off. ${turnOn}`),
    );
  }
  if (table) {
    const turnOn = fixCommand("update-table", "--deletion-protection-enabled");
    checks.push(
      makeCheck(
        "the tokens table has deletion protection",
        table.DeletionProtectionEnabled === true,
        `it is off. ${turnOn}`,
      ),
    );
  }
  return { checks, warnings };
}

function checkKeys({ KeySchema, AttributeDefinitions = [], GlobalSecondaryIndexes = [] }: TableDescription): Check[] {
  /** Such as "shop (S), id (S)". DynamoDB lists the partition key first. */
  const formatKeys = (schema: KeySchemaElement[] = []): string =>
    schema
      .map(
        (key) =>
          `${key.AttributeName} (${AttributeDefinitions.find((one) => one.AttributeName === key.AttributeName)?.AttributeType})`,
      )
      .join(", ");
  const tableKeys = `${TOKENS_TABLE.partitionKey} (S), ${TOKENS_TABLE.sortKey} (S)`;
  const indexKeys = `${DUE_INDEX.partitionKey} (N), ${DUE_INDEX.sortKey} (N)`;
  const index = GlobalSecondaryIndexes.find(({ IndexName }) => IndexName === DUE_INDEX.name);
  const found = index ? `it is ${index.IndexStatus}, with the keys ${formatKeys(index.KeySchema)}` : "it is missing";
  return [
    makeCheck(
      `the tokens table has the keys ${tableKeys}`,
      formatKeys(KeySchema) === tableKeys,
      `it has ${formatKeys(KeySchema)}`,
    ),
    makeCheck(
      `the tokens table has the index ${DUE_INDEX.name} on ${indexKeys}`,
      formatKeys(index?.KeySchema) === indexKeys && /^(ACTIVE|UPDATING)$/.test(index?.IndexStatus ?? ""),
      `${found}. Without it the sweep refreshes no idle shop`,
    ),
  ];
}
