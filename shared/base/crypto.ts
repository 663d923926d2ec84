import { createHash, randomBytes, timingSafeEqual } from "node:crypto";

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
