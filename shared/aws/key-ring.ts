import { createCipheriv, createDecipheriv, createHmac, randomBytes } from "node:crypto";
import { ENV, invalidSetting } from "../base/env";
import { ShopifyAuthError } from "../base/errors";
import { parseObject } from "../base/json";
import { createCachedSecret } from "./secrets";
import type { ItemKey } from "./shop-items";

export interface KeyRing {
  readonly current: string;
  readonly keys: ReadonlyMap<string, Buffer>;
  /**
   * Plaintexts that have been decrypted since the key ring was read. A shop's ciphertext stays the same for an hour.
   */
  readonly decrypted: Map<string, string>;
}

const MAX_DECRYPTED = 500;

/** The secret is `{ "current": "k2", "k1": "…", "k2": "…" }`. */
export function parseKeyRing(text = ""): KeyRing {
  const { current, ...materials } = parseObject(text) ?? {};
  const keys = new Map<string, Buffer>();
  for (const [id, material] of Object.entries(materials)) {
    if (!/^\w+$/.test(id) || typeof material !== "string" || material.length < 32) continue;
    keys.set(id, createHmac("sha256", material).update("shopify-auth-cdk token key").digest());
  }
  if (typeof current === "string" && keys.has(current)) return { current, keys, decrypted: new Map() };
  throw invalidSetting(ENV.keyRing, "names a secret that does not hold a key ring with its current key");
}

export const loadKeyRing = createCachedSecret(ENV.keyRing, parseKeyRing);

/**
 * Encrypts with AES-256-GCM. The item's key is authenticated too, so a ciphertext copied to another item cannot be
 * decrypted.
 */
export function encryptForItem({ current, keys }: KeyRing, item: ItemKey, value: object): string {
  const iv = randomBytes(12);
  const cipher = createCipheriv("aes-256-gcm", keys.get(current) as Buffer, iv).setAAD(additionalData(item));
  const text = Buffer.concat([cipher.update(JSON.stringify(value)), cipher.final()]);
  return [current, ...[iv, text, cipher.getAuthTag()].map((part) => part.toString("base64url"))].join(".");
}

export function keyIdOf(ciphertext: string): string {
  return String(ciphertext).split(".")[0] as string;
}

export async function decryptForItem<T>(item: ItemKey, ciphertext: string): Promise<T> {
  const id = keyIdOf(ciphertext);
  const ring = await loadKeyRing();
  const name = `${item.shop}|${item.id}|${ciphertext}`;
  const known = ring.decrypted.get(name);
  if (known) return JSON.parse(known);
  // Another instance may already encrypt with a key that was added after we read the key ring.
  const key = ring.keys.get(id) ?? (await loadKeyRing(true)).keys.get(id);
  if (!key) throw decryptionError(item, "its key is not in the key ring");
  try {
    const parts = ciphertext.split(".").map((part) => Buffer.from(part, "base64url"));
    const [, iv, text, tag] = parts as [Buffer, Buffer, Buffer, Buffer];
    const decipher = createDecipheriv("aes-256-gcm", key, iv, { authTagLength: 16 });
    decipher.setAAD(additionalData(item)).setAuthTag(tag);
    const json = Buffer.concat([decipher.update(text), decipher.final()]).toString();
    if (ring.decrypted.size === MAX_DECRYPTED) ring.decrypted.clear();
    ring.decrypted.set(name, json);
    return JSON.parse(json);
  } catch {
    throw decryptionError(item, "it was changed, or encrypted for another item");
  }
}

function additionalData({ shop, id }: ItemKey): Buffer {
  return Buffer.from(`${shop}|${id}`);
}

function decryptionError({ shop }: ItemKey, why: string): ShopifyAuthError {
  return new ShopifyAuthError("unreadable_item", `The stored token for ${shop} cannot be decrypted: ${why}.`, { shop });
}
