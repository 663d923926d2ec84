import { createHmac } from "node:crypto";
import { send } from "../../shared/base/http";

/** The least that our webhook could cost: one HMAC and four HTTP calls, with no SDK, no log and no logic. */
export async function handler(): Promise<object> {
  const headers = { "x-amz-target": "secretsmanager.GetSecretValue" };
  const call = { method: "POST", url: process.env.AWS_ENDPOINT_URL_SECRETS_MANAGER as string, headers, body: "{}" };
  for (let calls = 0; calls < 4; calls++) await send(call, { timeoutMs: 5000, maxBytes: 1000 });
  return { statusCode: 200, body: createHmac("sha256", "key").digest("hex") };
}
