import { randomUUID } from "node:crypto";
import { sendHttpRequest } from "../shared/base/http";
import type { ShopDetail, WebhookDetail } from "../shared/events/event-types";
import { serveAwsEndpoint } from "./aws-endpoint";
import type { Call, Faults } from "./faults";
import { answerKms, type KmsKeys } from "./kms";
import { LOCAL_ACCOUNT, LOCAL_REGION } from "./local-env";
import { answerSqs, DEAD_LETTER_QUEUE, type Queues } from "./queues";
import { awsError, json, type Listening, type LocalRequest, type LocalResponse } from "./server";

/** An event as a rule's target receives it. The bus sends every field, while a test need not write them all. */
export interface BusEvent {
  readonly version?: string;
  readonly id: string;
  readonly "detail-type": string;
  readonly source: string;
  readonly account?: string;
  readonly time: string;
  readonly region?: string;
  readonly resources?: string[];
  readonly detail: ShopDetail & WebhookDetail;
}

export interface AwsStandIn extends Listening {
  readonly secrets: Map<string, string>;
  /** S3's objects, by `bucket/key`. */
  readonly objects: Map<string, Buffer>;
  /** SQS's queues, by name. */
  readonly queues: Queues;
  /** The private RSA keys that KMS signs with, by key id. */
  readonly kmsKeys: KmsKeys;
}

interface Options {
  readonly dynamoDbUrl: string;
  readonly busName: string;
  readonly faults: Faults;
  readonly onEvent: (event: BusEvent) => void;
  /** Called after each request to Secrets Manager, before its answer leaves. */
  readonly onSecrets?: (secrets: Map<string, string>) => void;
  /** The same for SQS. */
  readonly onQueues?: () => void;
}

type Entry = Partial<Record<"EventBusName" | "Source" | "DetailType" | "Detail", string>> & { Resources?: string[] };

const SERVICES: Record<string, Call["service"]> = {
  DynamoDB_20120810: "dynamodb",
  secretsmanager: "secretsmanager",
  AWSEvents: "events",
  AmazonSQS: "sqs",
  TrentService: "kms",
};

/** One server for Secrets Manager, EventBridge, S3, SQS and KMS, as far as we use them. It passes DynamoDB calls on. */
export async function startAwsStandIn(options: Options): Promise<AwsStandIn> {
  const secrets = new Map<string, string>();
  const versions = new Map<string, string>();
  const objects = new Map<string, Buffer>();
  const queues: Queues = new Map([[DEAD_LETTER_QUEUE, []]]);
  const kmsKeys: KmsKeys = new Map();

  const server: Listening = await serveAwsEndpoint(async (request) => {
    const { path, headers, body } = request;
    // This server holds the client secret, so it refuses browsers. A web page can reach loopback, but cannot leave out
    // these headers.
    if (headers.origin || headers["sec-fetch-site"]) return json(403, { message: "Not for browsers." });
    const signedFor = headers.authorization?.match(/\/([\w-]+)\/aws4_request/)?.[1];
    const [prefix = "", target] = (headers["x-amz-target"] ?? "").split(".");
    const service = SERVICES[prefix] ?? "s3";
    if (signedFor && signedFor !== service) return refuseUnknownService(signedFor);
    const operation = target ?? s3Operation(request);
    return options.faults.pass({ service, operation, path, headers, body: body.toString() }, async () => {
      if (service === "dynamodb") return forwardToDynamoDb(options.dynamoDbUrl, request);
      if (service === "s3") return answerS3(objects, operation, request);
      const input = JSON.parse(body.toString());
      if (service === "events") return answerPutEvents(options, input.Entries);
      if (service === "kms") return answerKms(kmsKeys, operation, input);
      if (service === "sqs") {
        const answer = answerSqs(queues, server.url, operation, input);
        options.onQueues?.();
        return answer ?? refuseUnknownService(service);
      }
      const answer = answerSecretsManager(secrets, versions, operation, input);
      options.onSecrets?.(secrets);
      return answer;
    });
  });
  return { ...server, secrets, objects, queues, kmsKeys };
}

/** The message is also printed, since the client of a service with an XML protocol cannot read this JSON. */
function refuseUnknownService(service: string): LocalResponse {
  const message = `The local world has no stand-in for the AWS service "${service}". Run one, and set that service's AWS_ENDPOINT_URL_ variable.`;
  console.error(message);
  return awsError("UnknownOperationException", message);
}

async function forwardToDynamoDb(
  url: string,
  { method, headers, body }: LocalRequest,
): Promise<LocalResponse | undefined> {
  try {
    const answer = await sendHttpRequest(
      { method, url, headers, body },
      { timeoutMs: 30_000, maxBytes: 32 * 1024 * 1024 },
    );
    return { status: answer.status, headers: { "content-type": "application/x-amz-json-1.0" }, body: answer.body };
  } catch {
    return undefined;
  }
}

function answerSecretsManager(
  secrets: Map<string, string>,
  versions: Map<string, string>,
  operation: string,
  { SecretId = "", SecretString = "", ClientRequestToken = "" }: Record<string, string>,
): LocalResponse {
  if (operation === "PutSecretValue") {
    // A version can be written again, which changes nothing, but not with another value.
    const version = `${SecretId} ${ClientRequestToken}`;
    if ((versions.get(version) ?? SecretString) !== SecretString) return awsError("ResourceExistsException");
    if (!versions.has(version)) secrets.set(SecretId, SecretString);
    versions.set(version, SecretString);
  } else if (operation !== "GetSecretValue") {
    return awsError("UnknownOperationException");
  }
  if (!secrets.has(SecretId)) return awsError("ResourceNotFoundException");
  return json(200, { Name: SecretId, SecretString: secrets.get(SecretId) });
}

function answerPutEvents({ busName, onEvent }: Options, entries: Entry[]): LocalResponse {
  const size = entries.reduce(
    (sum, { Source, DetailType, Detail }) => sum + Buffer.byteLength(`${Source}${DetailType}${Detail}`),
    0,
  );
  if (size >= 1_000_000) return awsError("ValidationException", "Total size is over the limit.");
  const Entries = entries.map(({ EventBusName, Source = "", DetailType = "", Detail = "", Resources = [] }) => {
    const id = randomUUID();
    const event = {
      version: "0",
      id,
      "detail-type": DetailType,
      source: Source,
      account: LOCAL_ACCOUNT,
      // EventBridge keeps whole seconds.
      time: new Date(Date.now()).toISOString().replace(/\.\d+/, ""),
      region: LOCAL_REGION,
      resources: Resources,
    };
    // As on AWS, a bus that does not exist drops the event silently.
    if (EventBusName === busName) onEvent({ ...event, detail: JSON.parse(Detail) });
    return { EventId: id };
  });
  return json(200, { FailedEntryCount: 0, Entries });
}

function s3Operation({ method, rawQuery }: LocalRequest): string {
  if (rawQuery.includes("list-type=2")) return "ListObjectsV2";
  return { PUT: "PutObject", DELETE: "DeleteObject" }[method] ?? "GetObject";
}

function answerS3(
  objects: Map<string, Buffer>,
  operation: string,
  { path, rawQuery, body }: LocalRequest,
): LocalResponse {
  const name = decodeURIComponent(path.slice(1));
  if (operation === "ListObjectsV2") {
    const query = new URLSearchParams(rawQuery);
    const bucket = `${name.replace(/\/$/, "")}/`;
    const keys = [...objects.keys()].filter((key) => key.startsWith(bucket + query.get("prefix")));
    const listed = keys.slice(0, Number(query.get("max-keys") ?? 1000));
    const contents = listed.map((key) => `<Contents><Key>${key.slice(bucket.length)}</Key></Contents>`).join("");
    const truncated = `<IsTruncated>${listed.length < keys.length}</IsTruncated>`;
    return { status: 200, body: `<ListBucketResult>${truncated}${contents}</ListBucketResult>` };
  }
  if (operation === "PutObject") objects.set(name, body);
  if (operation === "DeleteObject") objects.delete(name);
  if (operation !== "GetObject") return { status: 200 };
  const object = objects.get(name);
  return object ? { status: 200, body: object } : { status: 404, body: "<Error><Code>NoSuchKey</Code></Error>" };
}
