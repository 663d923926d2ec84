import { __Client as Client, type DynamoDBDocumentClient } from "@aws-sdk/lib-dynamodb";
import { failedWith } from "./failure";
import { callJsonApi } from "./json-api";

/**
 * Runs lib-dynamodb's commands over `callJsonApi`, in place of a DynamoDBClient. They convert items before
 * "serializerMiddleware" and after "deserializerMiddleware", so those two steps are all that it needs.
 */
function documentClient(): DynamoDBDocumentClient {
  const client = new Client({
    translateConfig: { marshallOptions: { removeUndefinedValues: true } },
    // Each command asks for an endpoint, which callJsonApi finds by itself.
    isCustomEndpoint: true,
    endpointProvider: () => ({}),
    logger: console,
    requestHandler: {
      handle: async ({ operation, input }: { operation: string; input: object }) => ({
        response: await callJsonApi("DynamoDB", operation, input),
      }),
    },
  } as never);
  client.middlewareStack.add(
    (next, { commandName }) =>
      ({ input }) =>
        next({ input, request: { operation: commandName?.replace("Command", ""), input } }),
    { step: "serialize", name: "serializerMiddleware" },
  );
  client.middlewareStack.add(
    (next) => async (args) => {
      const { response } = await next(args);
      return { response, output: response as never };
    },
    { step: "deserialize", name: "deserializerMiddleware" },
  );
  return client as DynamoDBDocumentClient;
}

export const db = documentClient();

/** The result of a conditional write, or undefined when the condition does not hold. */
export async function ifHolds<T>(write: Promise<T>): Promise<T | undefined> {
  try {
    return await write;
  } catch (error) {
    if (failedWith(error, "ConditionalCheckFailedException")) return undefined;
    throw error;
  }
}
