// laravel-shopify stores each refresh token encrypted. Importing it without decrypting it would disconnect the shop.
import { createDecipheriv, createHmac, type DecipherGCM } from "node:crypto";
import { safeEqual } from "../../shared/base/crypto";
import { parseObject } from "../../shared/base/json";
import { parseList } from "../../shared/shopify/scopes";
import { CliError } from "../common/command";
import { printableColumnName } from "./columns";

/** Laravel's payload is base64 of JSON that begins `{"iv":`. */
export function isLaravelCiphertext(text: string | undefined): boolean {
  return text?.startsWith("eyJpdiI6") ?? false;
}

/** Active Record's encryption writes JSON, and most others write padded base64. A Shopify token is never either. */
export function isOtherCiphertext(text: string): boolean {
  return /^\{|^[A-Za-z\d+/]{40,}={1,2}$/.test(text);
}

/** Reads the keys from the variables that Laravel itself uses, so that no key appears on the command line. */
export function requireLaravelKeys(column: string): Buffer[] {
  const { APP_KEY = "", APP_PREVIOUS_KEYS = "" } = process.env;
  const keys = parseList(`${APP_KEY},${APP_PREVIOUS_KEYS}`).map((key) =>
    key.startsWith("base64:") ? Buffer.from(key.slice("base64:".length), "base64") : Buffer.from(key),
  );
  if (keys.length > 0 && keys.every(({ length }) => length === 16 || length === 32)) return keys;
  throw new CliError(
    `Nothing was imported. Laravel has encrypted ${printableColumnName(column)}. Set the variable APP_KEY as it stands in that app's .env.`,
  );
}

/** Decrypts what `Crypt::encryptString` wrote, in CBC or GCM mode. Returns undefined if no key works. */
export function decryptLaravel(text: string, keys: Buffer[]): string | undefined {
  const { iv, value, mac, tag } = parseObject(Buffer.from(text, "base64").toString()) ?? {};
  const bytes = (part: unknown): Buffer => Buffer.from(String(part), "base64");
  for (const key of keys) {
    try {
      if (!tag && !safeEqual(String(mac), createHmac("sha256", key).update(`${iv}${value}`).digest("hex"))) continue;
      const decipher = createDecipheriv(`aes-${key.length * 8}-${tag ? "gcm" : "cbc"}`, key, bytes(iv));
      if (tag) (decipher as DecipherGCM).setAuthTag(bytes(tag));
      const plain = Buffer.concat([decipher.update(bytes(value)), decipher.final()]).toString();
      // `Crypt::encrypt` serializes the string first.
      return plain.match(/^s:\d+:"(.*)";$/)?.[1] ?? plain;
    } catch {
      // Another key may fit.
    }
  }
  return undefined;
}
