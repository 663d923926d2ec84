// DynamoDB, Secrets Manager and EventBridge each take a signed JSON POST. The SDK's clients for them would be
// the largest part of every cold start: see docs/performance.md.
import { sleep, timeLeft, within } from "../base/deadline";
import { invalidSetting } from "../base/env";
import { kindOf } from "../base/errors";
import { type Call, send } from "../base/http";
import { parseObject } from "../base/json";
import { credentials } from "./credentials";
import { ATTEMPT_LIMITS, awsFailure, CALL_MS } from "./failure";
import { sign } from "./sigv4";

const SERVICES = {
  DynamoDB: { name: "dynamodb", variable: "DYNAMODB", target: "DynamoDB_20120810", json: "1.0" },
  "Secrets Manager": { name: "secretsmanager", variable: "SECRETS_MANAGER", target: "secretsmanager", json: "1.1" },
  EventBridge: { name: "events", variable: "EVENTBRIDGE", target: "AWSEvents", json: "1.1" },
};

const DOMAINS: Record<string, string> = { cn: "com.cn", eusc: "eu" };
const ATTEMPTS = 4;
const THROTTLING = /Throttl|ProvisionedThroughputExceeded|RequestLimitExceeded|TooManyRequests/;

/** Calls one operation, and repeats it after throttling, a 5xx or no answer. So a write must be safe to repeat. */
export async function callJsonApi<Output>(
  service: keyof typeof SERVICES,
  operation: string,
  input: object,
): Promise<Output> {
  const { name, variable, target, json } = SERVICES[service];
  const region = process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION;
  if (!region) throw invalidSetting("AWS_REGION", "is not set");
  const standard = `https://${name}.${region}.amazonaws.${DOMAINS[region.split("-")[0] as string] ?? "com"}`;
  const call = {
    method: "POST",
    url: process.env[`AWS_ENDPOINT_URL_${variable}`] || process.env.AWS_ENDPOINT_URL || standard,
    headers: { "content-type": `application/x-amz-json-${json}`, "x-amz-target": `${target}.${operation}` },
    body: JSON.stringify(input),
  };
  try {
    return await within(CALL_MS, async () => {
      const identity = await credentials();
      return withRetries<Output>(() => sign(call, region, name, identity));
    });
  } catch (cause) {
    throw awsFailure(service, cause);
  }
}

async function withRetries<Output>(signed: () => Call): Promise<Output> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await once<Output>(signed());
    } catch (error) {
      const { status = 500 } = error as { status?: number };
      const transient = status >= 500 || status === 429 || THROTTLING.test(kindOf(error));
      const wait = Math.random() * 25 * 3 ** attempt;
      if (!transient || attempt === ATTEMPTS || wait >= timeLeft()) throw error;
      await sleep(wait);
    }
  }
}

async function once<Output>(call: Call): Promise<Output> {
  const { status, body } = await send(call, ATTEMPT_LIMITS);
  const output = parseObject(body.toString());
  if (status === 200 && output) return output as Output;
  // The type is like "com.amazonaws.dynamodb.v20120810#ConditionalCheckFailedException".
  const name = /(\w+)$/.exec(String(output?.__type ?? ""))?.[1] ?? `HTTP ${status}`;
  throw Object.assign(new Error(String(output?.message ?? output?.Message ?? name)), { name, status });
}
