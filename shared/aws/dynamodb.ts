import { DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { DynamoDBDocumentClient } from "@aws-sdk/lib-dynamodb";
import { awsClient, callAws, failedWith } from "./client";

const client = awsClient("DYNAMODB", (config) =>
  // The document client cannot cache its middleware.
  DynamoDBDocumentClient.from(new DynamoDBClient({ ...config, cacheMiddleware: false }), {
    marshallOptions: { removeUndefinedValues: true },
  }),
);

export function dynamo<T>(call: (client: DynamoDBDocumentClient) => Promise<T>): Promise<T> {
  return callAws("DynamoDB", () => call(client()));
}

/** A conditional write. Gives undefined when the condition does not hold. */
export async function dynamoIf<T>(call: (client: DynamoDBDocumentClient) => Promise<T>): Promise<T | undefined> {
  try {
    return await dynamo(call);
  } catch (error) {
    if (failedWith(error, "ConditionalCheckFailedException")) return undefined;
    throw error;
  }
}
