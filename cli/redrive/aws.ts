// The dead-letter queue, and the functions and queues that its events go back to.
import { InvokeCommand, LambdaClient } from "@aws-sdk/client-lambda";
import {
  ChangeMessageVisibilityBatchCommand,
  DeleteMessageCommand,
  GetQueueUrlCommand,
  type Message,
  ReceiveMessageCommand,
  SendMessageCommand,
  SQSClient,
} from "@aws-sdk/client-sqs";
import { type ClientOptions, clientOptions } from "../../shared/aws/client-options";
import { awsFailure } from "../../shared/aws/failure";
import { EVENT_SOURCE } from "../../shared/aws/names";
import { errorKind } from "../../shared/base/errors";
import { SECOND } from "../../shared/base/time";

export const HIDDEN_MINUTES = 15;
const BATCH_SIZE = 10;

const FUNCTION_ARN = /^arn:[\w-]+:lambda:([\w-]+):\d+:function:[\w.-]+(?::[\w$.-]+)?$/;
const QUEUE_ARN = /^arn:[\w-]+:sqs:([\w-]+):(\d+):([\w.-]+)$/;

/**
 * A queue is looked up by name, so one in another region could be confused with a queue of the same name in this one.
 */
export function canSendTo(target: string, region: string | undefined): boolean {
  const found = target.match(FUNCTION_ARN) ?? target.match(QUEUE_ARN);
  return found !== null && found[1] === region;
}

export class Redriver {
  readonly #sqs = new SQSClient(longCallOptions("AWS_ENDPOINT_URL_SQS"));
  readonly #lambda = new LambdaClient(longCallOptions("AWS_ENDPOINT_URL_LAMBDA"));
  readonly #queueUrls = new Map<string, string | undefined>();

  constructor(readonly queueUrl: string) {}

  /** The messages stay hidden from other readers until they are deleted or released. */
  async receive(): Promise<Message[]> {
    const command = new ReceiveMessageCommand({
      QueueUrl: this.queueUrl,
      MaxNumberOfMessages: BATCH_SIZE,
      MessageAttributeNames: ["All"],
      VisibilityTimeout: HIDDEN_MINUTES * 60,
      // A short poll asks only some of SQS's servers, and can find a queue empty that is not.
      WaitTimeSeconds: 3,
    });
    return (await callAws("sqs:ReceiveMessage", (limit) => this.#sqs.send(command, limit))).Messages ?? [];
  }

  async delete({ ReceiptHandle }: Message): Promise<void> {
    const command = new DeleteMessageCommand({ QueueUrl: this.queueUrl, ReceiptHandle });
    await callAws("sqs:DeleteMessage", (limit) => this.#sqs.send(command, limit));
  }

  /** Makes the messages visible again. Returns whether that worked for all of them. */
  async release(receipts: string[]): Promise<boolean> {
    let all = true;
    for (let from = 0; from < receipts.length; from += BATCH_SIZE) {
      const Entries = receipts
        .slice(from, from + BATCH_SIZE)
        .map((ReceiptHandle, index) => ({ Id: String(index), ReceiptHandle, VisibilityTimeout: 0 }));
      const command = new ChangeMessageVisibilityBatchCommand({ QueueUrl: this.queueUrl, Entries });
      const result = await callAws("sqs:ChangeMessageVisibility", (limit) => this.#sqs.send(command, limit)).catch(
        () => {},
      );
      if (!result) return false;
      if (result.Failed?.length) all = false;
    }
    return all;
  }

  /** Resolves once the target has accepted the event. A function runs later, with its own retries. */
  async send(target: string, json: string, messageId: string): Promise<void> {
    const [, , QueueOwnerAWSAccountId, QueueName] = target.match(QUEUE_ARN) ?? [];
    if (!QueueName) {
      const invoke = new InvokeCommand({ FunctionName: target, InvocationType: "Event", Payload: json });
      return void (await callAws("lambda:InvokeFunction", (limit) => this.#lambda.send(invoke, limit)));
    }
    if (!this.#queueUrls.has(target)) {
      const find = new GetQueueUrlCommand({ QueueName, QueueOwnerAWSAccountId });
      this.#queueUrls.set(target, (await callAws("sqs:GetQueueUrl", (limit) => this.#sqs.send(find, limit))).QueueUrl);
    }
    const command = new SendMessageCommand({
      QueueUrl: this.#queueUrls.get(target),
      MessageBody: json,
      ...(QueueName.endsWith(".fifo") && { MessageGroupId: EVENT_SOURCE, MessageDeduplicationId: messageId }),
    });
    await callAws("sqs:SendMessage", (limit) => this.#sqs.send(command, limit));
  }
}

/**
 * Uses the SDK's default HTTP handler. Ours allows two seconds an attempt, too short for a long poll or 10 MB of
 * events.
 */
function longCallOptions(endpointVariable: string): ClientOptions {
  return { ...clientOptions(endpointVariable), requestHandler: undefined };
}

async function callAws<T>(action: string, send: (limit: { abortSignal: AbortSignal }) => Promise<T>): Promise<T> {
  try {
    return await send({ abortSignal: AbortSignal.timeout(60 * SECOND) });
  } catch (cause) {
    const advice = errorKind(cause).startsWith("AccessDenied") ? "Allow it to the AWS identity that this runs as." : "";
    throw awsFailure(action, cause, advice);
  }
}
