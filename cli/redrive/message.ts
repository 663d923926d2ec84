// The two kinds of message in the dead-letter queue.
// EventBridge's: docs.aws.amazon.com/eventbridge/latest/userguide/eb-rule-dlq.html
// Lambda's invocation record: docs.aws.amazon.com/lambda/latest/dg/invocation-async-retain-records.html
import type { Message } from "@aws-sdk/client-sqs";
import { EVENT_SOURCE } from "../../shared/aws/names";
import { isObject, parseObject } from "../../shared/base/json";
import { asShop, type Shop } from "../../shared/shopify/shop";

export interface DeadLetter {
  /** The ARN of the function or queue that failed. */
  readonly target: string;
  /** AWS's code for the failure. The error's message is left out, since it can quote the payload. */
  readonly failure: string | undefined;
  readonly topic: string;
  readonly shop: Shop;
  readonly id: string;
  readonly superseded: boolean;
  /** NaN if the event does not say. */
  readonly triggeredAt: number;
  /** Events of the first release have none. */
  readonly clientId: unknown;
  /** The whole event, as it was written. */
  readonly json: string;
}

/** Parses a message. If it cannot be read, returns the reason as a string. */
export function parseDeadLetter({ Body = "", MessageAttributes = {} }: Message): DeadLetter | string {
  const body = parseObject(Body);
  if (!body) return "Its body is not a JSON object.";
  const record = isObject(body.requestContext) ? body.requestContext : undefined;
  const target = record ? record.functionArn : MessageAttributes.TARGET_ARN?.StringValue;
  const failure = record ? record.condition : MessageAttributes.ERROR_CODE?.StringValue;
  if (typeof target !== "string") return "It names no target, as a message of EventBridge or Lambda does.";

  const { source, "detail-type": topic, detail } = Object(record ? body.requestPayload : body);
  const shop = typeof detail?.shop === "string" ? asShop(detail.shop) : undefined;
  if (source !== EVENT_SOURCE || typeof topic !== "string" || typeof detail?.id !== "string" || !shop) {
    return `It holds no whole event of ${EVENT_SOURCE}, so its shop cannot be checked.`;
  }
  return {
    // `:$LATEST` is the same function, but an IAM policy that names the function does not cover that ARN.
    target: target.replace(/:\$LATEST$/, ""),
    failure: typeof failure === "string" ? failure : undefined,
    topic,
    shop,
    id: detail.id,
    superseded: detail.superseded === true,
    triggeredAt: typeof detail.triggeredAt === "string" ? Date.parse(detail.triggeredAt) : Number.NaN,
    clientId: detail.clientId,
    json: record ? extractMemberJson(Body, "requestPayload") : Body,
  };
}

/**
 * Returns the original text of an object inside this valid JSON object. Parsing and printing it would round its long
 * ids.
 */
function extractMemberJson(json: string, name: string): string {
  let [depth, stringStart, valueStart, key] = [0, -1, 0, ""];
  for (const { 0: mark, index } of json.matchAll(/\\.|["{}[\]]/g)) {
    if (stringStart >= 0) {
      if (mark !== '"') continue;
      if (depth === 1) key = JSON.parse(json.slice(stringStart, index + 1));
      stringStart = -1;
    } else if (mark === '"') {
      stringStart = index;
    } else if (mark === "{" || mark === "[") {
      if (++depth === 2) valueStart = index;
    } else if (--depth === 1 && key === name) {
      return json.slice(valueStart, index + 1);
    }
  }
  throw new Error(`The JSON has no object named ${name}.`);
}
