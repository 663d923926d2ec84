// Wraps the SDK's clients, so that each call has a deadline and fails with a ShopifyAuthError.
import { rejectAtDeadline, withTimeLimit } from "../base/deadline";
import { cachePerEnvironment, ENV, invalidSetting } from "../base/env";
import { errorKind, ShopifyAuthError } from "../base/errors";
import { SECOND } from "../base/time";
import { type ClientOptions, clientOptions } from "./client-options";
import { accessDeniedAdvice, awsFailure } from "./failure";

const CALL_MS = 5 * SECOND;

/** Each service's prefix in IAM, and the suffix of its AWS_ENDPOINT_URL_ variable. */
const SERVICES = {
  DynamoDB: ["dynamodb", "DYNAMODB"],
  "Secrets Manager": ["secretsmanager", "SECRETS_MANAGER"],
  EventBridge: ["events", "EVENTBRIDGE"],
  S3: ["s3", "S3"],
  KMS: ["kms", "KMS"],
  CloudFormation: ["cloudformation", "CLOUDFORMATION"],
  Lambda: ["lambda", "LAMBDA"],
} as const;

type Service = keyof typeof SERVICES;

type Step = (args: { input: object }) => Promise<unknown>;
interface Client {
  readonly middlewareStack: { add(middleware: unknown, options: { step: "initialize" }): void };
}

/** Makes one call with the service's client. The SDK retries it after throttling, a 5xx or no response. */
export type ServiceCaller<C> = <T>(call: (client: C) => Promise<T>) => Promise<T>;

/** The client is created on first use and then reused, so that its connections stay open. */
export function createServiceCaller<C extends Client>(
  service: Service,
  build: (options: ClientOptions) => C,
): ServiceCaller<C> {
  const [prefix, variable] = SERVICES[service];
  const client = cachePerEnvironment(
    [`AWS_ENDPOINT_URL_${variable}`, "AWS_REGION", "AWS_PROFILE", "AWS_ACCESS_KEY_ID", ENV.clientSecret],
    () => {
      const built = build(clientOptions(`AWS_ENDPOINT_URL_${variable}`));
      built.middlewareStack.add(createAccessDeniedMiddleware(service, prefix), { step: "initialize" });
      return built;
    },
  );
  return (call) =>
    withTimeLimit(CALL_MS, async () => {
      try {
        // Each attempt ends at the deadline by itself, but the SDK's sleep between attempts does not.
        return await rejectAtDeadline(call(client()));
      } catch (cause) {
        if (cause instanceof ShopifyAuthError) throw cause;
        if (/^Region (is missing|not accepted: region="")/.test(Object(cause).message))
          throw invalidSetting("AWS_REGION", "is not set");
        throw awsFailure(service, cause);
      }
    });
}

/**
 * Adds the missing IAM action to an AccessDenied error. In a minified bundle, only a middleware knows the operation's
 * name.
 */
function createAccessDeniedMiddleware(
  service: Service,
  prefix: string,
): (next: Step, context: { commandName: string }) => Step {
  return (next, { commandName }) =>
    (args) =>
      next(args).catch((cause: unknown) => {
        if (!errorKind(cause).startsWith("AccessDenied")) throw cause;
        const action = `${prefix}:${commandName.replace(/Command$/, "").replace("ListObjectsV2", "ListBucket")}`;
        throw awsFailure(service, cause, accessDeniedAdvice(action, Object(args.input).TableName));
      });
}
