import { ENV, invalidSetting, perEnvironment, requiredEnv } from "../base/env";
import { SECOND } from "../base/time";
import { failedWith } from "./failure";
import { callJsonApi } from "./json-api";

/** How long an instance may use a secret that it has read. Rotations wait this long. */
export function cacheMs(): number {
  const seconds = Number(process.env[ENV.cacheSeconds] || 300);
  if (!(seconds >= 0 && seconds <= 300)) throw invalidSetting(ENV.cacheSeconds, "must be between 0 and 300");
  return seconds * SECOND;
}

/** The secret's text, or undefined when it has no value yet. */
export async function readSecret(SecretId: string): Promise<string | undefined> {
  try {
    return (await callJsonApi<{ SecretString?: string }>("Secrets Manager", "GetSecretValue", { SecretId }))
      .SecretString;
  } catch (error) {
    if (failedWith(error, "ResourceNotFoundException")) return undefined;
    throw error;
  }
}

/** Reads and caches the secret that `variable` names. Concurrent callers share a read; failures are not kept. */
export function cachedSecret<T>(
  variable: string,
  parse: (text: string | undefined) => T,
): (reload?: boolean) => Promise<T> {
  const slot = perEnvironment([variable], (): { value?: Promise<T>; readAt: number } => ({ readAt: 0 }));
  return (reload = false) => {
    const cache = slot();
    if (!cache.value || reload || Math.abs(Date.now() - cache.readAt) >= cacheMs()) {
      const value = readSecret(requiredEnv(variable)).then(parse);
      value.catch(() => {
        if (cache.value === value) cache.value = undefined;
      });
      cache.value = value;
      cache.readAt = Date.now();
    }
    return cache.value;
  };
}
