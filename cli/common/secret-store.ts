import { PutSecretValueCommand } from "@aws-sdk/client-secrets-manager";
import { callSecretsManager, secretCacheMs } from "../../shared/aws/secrets";
import { randomHex } from "../../shared/base/crypto";
import { sleep } from "../../shared/base/deadline";
import { requiredEnv } from "../../shared/base/env";
import { SECOND } from "../../shared/base/time";
import type { Output } from "./command";

/** Secrets Manager rejects a second, different value with the same `version`. */
export async function writeSecret(variable: string, value: object, version = randomHex()): Promise<void> {
  const write = new PutSecretValueCommand({
    SecretId: requiredEnv(variable),
    SecretString: JSON.stringify(value),
    ClientRequestToken: version,
  });
  await callSecretsManager((client) => client.send(write));
}

/** When every instance will have read a secret that is written now. */
export function cachesExpireAt(): number {
  return Date.now() + secretCacheMs() + SECOND;
}

/** Waits until `time`, and then for the requests that were running at that time. */
export async function waitForInstances(time: number, out: Output): Promise<void> {
  const end = time + Math.min(secretCacheMs(), 30 * SECOND);
  while (Date.now() < end) {
    out.note(`Waiting ${Math.ceil((end - Date.now()) / SECOND)} s for running instances to read the change…`);
    await sleep(Math.min(end - Date.now() + 1, 30 * SECOND));
  }
}
