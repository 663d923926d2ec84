import { digest } from "../base/crypto";
import { ENV } from "../base/env";
import { ShopifyAuthError } from "../base/errors";
import { parseObject } from "../base/json";
import { createCachedSecret } from "./secrets";

/** The secret in Secrets Manager holds either this as JSON, or the client secret as plain text. */
export interface StoredClientSecret {
  readonly current: string;
  readonly previous?: string;
  /** Until this time we sign with `previous`, so that no instance signs with a secret that another has not read yet. */
  readonly currentFrom?: number;
}

export function parseClientSecret(text = ""): StoredClientSecret {
  const stored = text.trim().startsWith("{") ? parseObject(text) : { current: text };
  const [current, previous] = [stored?.current, stored?.previous].map((value) =>
    typeof value === "string" ? value.trim() || undefined : undefined,
  );
  if (!current) {
    const message = `The app's client secret is not set. Run "shopify-auth secret set" to store it.`;
    throw new ShopifyAuthError("secret_unset", message);
  }
  return { current, previous, currentFrom: Number(stored?.currentFrom) || undefined };
}

export const loadStoredClientSecret = createCachedSecret(ENV.clientSecret, parseClientSecret);

/** The client secrets: two during a rotation. Sign with the first, and accept a signature made with any. */
export async function clientSecrets(): Promise<[string, ...string[]]> {
  const { current, previous, currentFrom = 0 } = await loadStoredClientSecret();
  if (!previous) return [current];
  return Date.now() < currentFrom ? [previous, current] : [current, previous];
}

export function fingerprintOf(secret: string): string {
  return digest("client secret", secret).slice(0, 16);
}
