import { createHash, createHmac } from "node:crypto";
import type { Call } from "../base/http";

export interface AwsCredentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
}

const sha256 = (text: string | Uint8Array): string => createHash("sha256").update(text).digest("hex");
const hmac = (key: string | Buffer, text: string): Buffer => createHmac("sha256", key).update(text).digest();

let lastKey: { for: string; key: Buffer } | undefined;

/**
 * AWS Signature Version 4, for a request with no query and lower-case header names. A test compares it with
 * the SDK's signer.
 */
export function sign(call: Call, region: string, service: string, credentials: AwsCredentials): Call {
  const { accessKeyId, secretAccessKey, sessionToken } = credentials;
  const { host, pathname } = new URL(call.url);
  const time = new Date().toISOString().replace(/[-:]|\.\d+/g, "");
  const headers: Record<string, string> = { ...call.headers, host, "x-amz-date": time };
  if (sessionToken) headers["x-amz-security-token"] = sessionToken;

  const names = Object.keys(headers).sort();
  const lines = names.map((name) => `${name}:${headers[name]}\n`).join("");
  const canonical = [call.method, pathname, "", lines, names.join(";"), sha256(call.body ?? "")].join("\n");
  const scope = `${time.slice(0, 8)}/${region}/${service}/aws4_request`;
  if (lastKey?.for !== scope + secretAccessKey) {
    lastKey = {
      for: scope + secretAccessKey,
      key: scope.split("/").reduce(hmac, Buffer.from(`AWS4${secretAccessKey}`)),
    };
  }
  const signature = hmac(lastKey.key, ["AWS4-HMAC-SHA256", time, scope, sha256(canonical)].join("\n")).toString("hex");
  headers.authorization = `AWS4-HMAC-SHA256 Credential=${accessKeyId}/${scope}, SignedHeaders=${names.join(";")}, Signature=${signature}`;
  return { ...call, headers };
}
