// As much of SQS as a dead-letter queue and `redrive` need.
import { createHash, randomUUID } from "node:crypto";
import { LOCAL_ACCOUNT } from "./local-env";
import { awsError, json, type LocalResponse } from "./server";

export const DEAD_LETTER_QUEUE = "shopify-auth-dead-letters";

export interface QueuedMessage {
  readonly id: string;
  readonly body: string;
  readonly attributes?: object;
  receipt?: string;
  hiddenUntil?: number;
}

export type Queues = Map<string, QueuedMessage[]>;

interface Input {
  readonly QueueUrl?: string;
  readonly QueueName?: string;
  readonly MessageBody?: string;
  readonly MessageAttributes?: object;
  readonly MessageAttributeNames?: string[];
  readonly MaxNumberOfMessages?: number;
  readonly VisibilityTimeout?: number;
  readonly ReceiptHandle?: string;
  readonly Entries?: { Id: string; ReceiptHandle: string; VisibilityTimeout: number }[];
}

export function queueUrl(endpoint: string, name: string): string {
  return `${endpoint}/${LOCAL_ACCOUNT}/${name}`;
}

/** Undefined for a queue or an operation that is not here. A poll never waits. */
export function answerSqs(
  queues: Queues,
  endpoint: string,
  operation: string,
  input: Input,
): LocalResponse | undefined {
  const name = input.QueueName ?? input.QueueUrl?.split("/").at(-1) ?? "";
  const messages = queues.get(name);
  if (!messages) return undefined;

  if (operation === "GetQueueUrl") return json(200, { QueueUrl: queueUrl(endpoint, name) });
  if (operation === "SendMessage") {
    const message = { id: randomUUID(), body: input.MessageBody ?? "", attributes: input.MessageAttributes };
    messages.push(message);
    return json(200, { MessageId: message.id, MD5OfMessageBody: md5(message.body) });
  }
  if (operation === "ReceiveMessage") {
    const visible = messages.filter(({ hiddenUntil = 0 }) => hiddenUntil <= Date.now());
    const Messages = visible.slice(0, input.MaxNumberOfMessages ?? 1).map((message) => {
      hide(message, input.VisibilityTimeout ?? 30);
      message.receipt = randomUUID();
      const { id, body, receipt, attributes } = message;
      const MessageAttributes = input.MessageAttributeNames?.length ? attributes : undefined;
      return { MessageId: id, ReceiptHandle: receipt, Body: body, MD5OfBody: md5(body), MessageAttributes };
    });
    return json(200, Messages.length > 0 ? { Messages } : {});
  }
  if (operation === "DeleteMessage") {
    // As on AWS, an old receipt is no error, and deletes nothing.
    const index = messages.findIndex(({ receipt }) => receipt && receipt === input.ReceiptHandle);
    if (index >= 0) messages.splice(index, 1);
    return json(200, {});
  }
  if (operation !== "ChangeMessageVisibilityBatch") return undefined;
  const { Entries = [] } = input;
  if (Entries.length > 10) return awsError("com.amazonaws.sqs#TooManyEntriesInBatchRequest");
  const result = { Successful: [] as object[], Failed: [] as object[] };
  for (const { Id, ReceiptHandle, VisibilityTimeout } of Entries) {
    const message = messages.find(({ receipt }) => receipt === ReceiptHandle);
    if (message) hide(message, VisibilityTimeout);
    if (message) result.Successful.push({ Id });
    else result.Failed.push({ Id, Code: "ReceiptHandleIsInvalid", SenderFault: true });
  }
  return json(200, result);
}

function hide(message: QueuedMessage, seconds: number): void {
  message.hiddenUntil = Date.now() + seconds * 1000;
}

function md5(text: string): string {
  return createHash("md5").update(text).digest("hex");
}
