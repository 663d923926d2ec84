import { DynamoDBClient } from "@aws-sdk/client-dynamodb";
import {
  type $Command,
  DynamoDBDocumentClient,
  type DynamoDBDocumentClientResolvedConfig,
  type ServiceInputTypes,
  type ServiceOutputTypes,
} from "@aws-sdk/lib-dynamodb";
import { failedWith } from "./failure";
import { createServiceCaller } from "./sdk-client";

const callDynamoDb = createServiceCaller("DynamoDB", (options) =>
  DynamoDBDocumentClient.from(new DynamoDBClient(options), { marshallOptions: { removeUndefinedValues: true } }),
);

export const db = {
  /** The SDK retries a write whose response was lost, so each write must be safe to repeat. */
  send<Input extends ServiceInputTypes, Output extends ServiceOutputTypes>(
    command: $Command<Input, Output, DynamoDBDocumentClientResolvedConfig, ServiceInputTypes, ServiceOutputTypes>,
  ): Promise<Output> {
    return callDynamoDb((client) => client.send(command));
  },
};

/** The result of a conditional write, or undefined when the condition does not hold. */
export async function ignoreConditionFailure<T>(write: Promise<T>): Promise<T | undefined> {
  try {
    return await write;
  } catch (error) {
    if (failedWith(error, "ConditionalCheckFailedException")) return undefined;
    throw error;
  }
}
