import { ENV } from "../base/env";
import { errorKind, hasCode, ShopifyAuthError } from "../base/errors";

export function awsFailure(service: string, cause: unknown, advice = ""): ShopifyAuthError {
  const status = httpStatusOf(cause);
  // The SDK's error has no useful name if the response did not come from the service, such as a proxy's error page.
  const kind =
    status && /^(Unknown|Error|SyntaxError|\d+)$/.test(errorKind(cause)) ? `HTTP ${status}` : errorKind(cause);
  return new ShopifyAuthError("aws_unavailable", `${service} failed (${kind}).${advice && ` ${advice}`}`, { cause });
}

/** Whether an AWS call failed with the named exception. */
export function failedWith(error: unknown, exception: string): boolean {
  return error instanceof ShopifyAuthError && errorKind(error.cause) === exception;
}

/** Whether an error came from a call to this service. It also works for a failure that was stored and read back. */
export function failedAt(error: unknown, service: string): boolean {
  return hasCode(error, "aws_unavailable") && error.message.startsWith(`${service} failed`);
}

/** Whether an AWS call got no response, was throttled or got a 5xx. Any other failure is a definite answer from AWS. */
export function isOutage(error: unknown): boolean {
  if (!(error instanceof ShopifyAuthError) || error.code !== "aws_unavailable") return false;
  const status = httpStatusOf(error.cause) ?? 500;
  return status >= 500 || status === 429 || /Throttl/.test(errorKind(error.cause));
}

/** What to do about an AccessDenied, for an IAM action on a table or any other resource. */
export function accessDeniedAdvice(action: string, table: unknown): string {
  return `${action} was refused: ${describePermissionFix(action, table)}.`;
}

function describePermissionFix(action: string, table: unknown): string {
  const ours = table === undefined || table === process.env[ENV.tokensTable];
  if (ours && action === "dynamodb:Scan") return "the construct's grantListShops() allows it";
  if (action === "kms:Sign") {
    return "the construct's grantAdminApi() allows it. For a key that you made yourself, the key's policy must allow it too";
  }
  if (action === "s3:GetObject") return "the construct's grantReadPayloads() allows it";
  if (ours && /^dynamodb:(Get|Put|Delete)Item$|:GetSecretValue$|:PutEvents$/.test(action)) {
    return "the construct's grantAdminApi() allows it";
  }
  const nonces = table !== undefined && table === process.env[ENV.noncesTable];
  if (nonces || /^dynamodb:Query$|^s3:/.test(action)) {
    return "the construct's grantWebhooks() allows it";
  }
  return "allow it to the AWS identity that this runs as";
}

function httpStatusOf(cause: unknown): number | undefined {
  const { $metadata, $response } = Object(cause);
  return $metadata?.httpStatusCode ?? $response?.statusCode;
}
