import { createHash, createHmac, randomBytes, timingSafeEqual } from "node:crypto";

export function randomHex(bytes = 16): string {
  return randomBytes(bytes).toString("hex");
}

/** SHA-256 in hex. The parts are hashed as a JSON array, so that ["ab", "c"] and ["a", "bc"] differ. */
export function digest(...parts: string[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex");
}

/** Compares in constant time. Only the length, which is public, can leak. */
export function safeEqual(left: string, right: string): boolean {
  const [a, b] = [Buffer.from(left), Buffer.from(right)];
  return a.length === b.length && timingSafeEqual(a, b);
}

/**
 * Signs our own text with a key that is derived from the client secret for one purpose. Shopify could never sign the
 * label, so none of its signatures equals that key, or is valid for that purpose.
 */
export function signForPurpose(purpose: string, text: string, secret: string): string {
  const key = createHmac("sha256", secret).update(`\0shopify-auth-cdk ${purpose}`).digest();
  return createHmac("sha256", key).update(text).digest("base64url");
}
