// The app key: an RSA key in KMS that signs client assertions. Its private half never leaves KMS.
import { ENV, invalidSetting, requiredEnv } from "../base/env";
import type * as Kms from "./app-key-kms-sdk";
import { APP_KEY_ALGORITHM } from "./names";
import { createServiceCaller, type ServiceCaller } from "./sdk-client";

export interface AppKey {
  readonly arn: string;
  readonly region: string;
  /** The KMS key id, which is also the `kid` that Shopify knows the key by. */
  readonly id: string;
}

export function hasAppKey(): boolean {
  return Boolean(process.env[ENV.appKey]);
}

/** Undefined for anything but a key's own ARN. An alias will not do: it can move to another key and keep its name. */
export function parseKeyArn(arn: string): AppKey | undefined {
  const [, region, id] = arn.match(/^arn:aws[a-z-]*:kms:([a-z\d-]+):\d{12}:key\/([\w-]+)$/) ?? [];
  return region && id ? { arn, region, id } : undefined;
}

export function requireAppKey(): AppKey {
  const key = parseKeyArn(requiredEnv(ENV.appKey));
  if (key) return key;
  throw invalidSetting(ENV.appKey, "must be the ARN of a KMS key, such as arn:aws:kms:REGION:ACCOUNT:key/ID");
}

/** Gives the RS256 signature of `message`. */
export async function signWithAppKey({ arn, region }: AppKey, message: Buffer): Promise<Uint8Array> {
  const { callKms, SignCommand } = await loadKms(region);
  const command = new SignCommand({
    KeyId: arn,
    Message: message,
    MessageType: "RAW",
    SigningAlgorithm: APP_KEY_ALGORITHM,
  });
  return callKms(async (client) => {
    const { Signature } = await client.send(command);
    // Shopify would refuse an unsigned assertion, and a refusal can confirm an uninstall.
    if (!Signature?.length) throw Object.assign(new Error("KMS gave no signature."), { name: "NoSignature" });
    return Signature;
  });
}

const callers = new Map<string, ServiceCaller<Kms.KMSClient>>();

/** A key can be used only through the KMS of its own region. */
export async function loadKms(region: string): Promise<typeof Kms & { callKms: ServiceCaller<Kms.KMSClient> }> {
  const sdk = await import("./app-key-kms-sdk");
  const callKms =
    callers.get(region) ?? createServiceCaller("KMS", (options) => new sdk.KMSClient({ ...options, region }));
  callers.set(region, callKms);
  return { ...sdk, callKms };
}
