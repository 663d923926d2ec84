import { GetSecretValueCommand, SecretsManagerClient } from "@aws-sdk/client-secrets-manager";
import { rejectAtDeadline, withTimeLimit } from "../base/deadline";
import { cachePerEnvironment, ENV, invalidSetting, requiredEnv } from "../base/env";
import { HOUR, SECOND } from "../base/time";
import { failedWith, isOutage } from "./failure";
import { createServiceCaller } from "./sdk-client";
import { warn } from "./telemetry";

/** While Secrets Manager is down, an instance keeps a value for this long after it last read it. */
export const STALE_SECRET_MS = HOUR;
/**
 * When there is a cached value to fall back on: how long a read may delay a request, and how long to wait after one
 * fails.
 */
const REREAD_MS = SECOND;
const REREAD_PAUSE_MS = 30 * SECOND;

export const callSecretsManager = createServiceCaller(
  "Secrets Manager",
  (options) => new SecretsManagerClient(options),
);

/** How long an instance uses a secret before it reads it again. */
export function secretCacheMs(): number {
  const seconds = Number(process.env[ENV.cacheSeconds] || 300);
  if (!(seconds >= 0 && seconds <= 300)) throw invalidSetting(ENV.cacheSeconds, "must be between 0 and 300");
  return seconds * SECOND;
}

/** The secret's text, or undefined when it has no value yet. */
export async function readSecret(SecretId: string): Promise<string | undefined> {
  try {
    const read = new GetSecretValueCommand({ SecretId });
    return (await callSecretsManager((client) => client.send(read))).SecretString;
  } catch (error) {
    if (failedWith(error, "ResourceNotFoundException")) return undefined;
    throw error;
  }
}

interface Cache<T> {
  known?: { readonly value: T; readonly readAt: number; failedAt?: number };
  reading?: Promise<T>;
  early?: Promise<void>;
}

export interface CachedSecret<T> {
  /** Concurrent callers share one read. `reload` bypasses the cache. */
  (reload?: boolean): Promise<T>;
  /** Starts a read in the background. If it fails, the first caller reads again. */
  readEarly(): void;
}

const msSince = (time = 0): number => Math.abs(Date.now() - time);

/** Reads and caches the secret that `variable` names. */
export function createCachedSecret<T>(variable: string, parse: (text: string | undefined) => T): CachedSecret<T> {
  const getCache = cachePerEnvironment([variable], (): Cache<T> => ({}));

  async function read(cache: Cache<T>): Promise<T> {
    const readAt = Date.now();
    try {
      const value = parse(await readSecret(requiredEnv(variable)));
      cache.known = { value, readAt };
      return value;
    } catch (error) {
      // The operator may have denied access or emptied the secret on purpose, so only an outage keeps the cached value.
      if (!isOutage(error)) cache.known = undefined;
      throw error;
    }
  }

  async function readOrUseLastValue(cache: Cache<T>): Promise<T> {
    const { known } = cache;
    if (!known || msSince(known.readAt) >= STALE_SECRET_MS) return read(cache);
    if (msSince(known.failedAt) < Math.min(REREAD_PAUSE_MS, secretCacheMs())) return known.value;
    return withTimeLimit(REREAD_MS, () => read(cache)).catch((error: unknown) => {
      if (!isOutage(error)) throw error;
      known.failedAt = Date.now();
      warn("A secret could not be read again, so its cached value is used.", error);
      return known.value;
    });
  }

  async function get(reload = false): Promise<T> {
    const cache = getCache();
    if (reload) return read(cache);
    if (cache.early) await rejectAtDeadline(cache.early).catch(() => {});
    if (cache.known && msSince(cache.known.readAt) < secretCacheMs()) return cache.known.value;
    cache.reading ??= readOrUseLastValue(cache).finally(() => {
      cache.reading = undefined;
    });
    return cache.reading;
  }

  function readEarly(): void {
    const cache = getCache();
    if (cache.known || cache.reading) return;
    const end = (): void => {
      cache.early = undefined;
    };
    cache.early ??= read(cache).then(end, end);
  }

  return Object.assign(get, { readEarly });
}
