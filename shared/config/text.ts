import { readFileSync } from "node:fs";
import { invalidSetting } from "../base/env";
import { errorKind } from "../base/errors";

/** Tells UTF-16 from UTF-8, by the byte-order mark or by the position of the first character's zero byte. */
export function detectEncoding([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

/** Decodes text as editors and shells save it, with plain line feeds and no byte-order mark. */
export function decodeText(bytes: Uint8Array): string {
  return normalizeText(new TextDecoder(detectEncoding(bytes)).decode(bytes));
}

/**
 * Converts line ends to "\n" and no-break spaces to spaces, and removes byte-order marks and DOS's end-of-file mark.
 */
export function normalizeText(text: string): string {
  return text.replace(/\r\n?/g, "\n").replaceAll("\ufeff", "").replaceAll("\x1a", "").replaceAll("\u00a0", " ");
}

export function readText(path: string): string {
  try {
    return decodeText(readFileSync(path));
  } catch (error) {
    throw invalidSetting(path, `cannot be read (${errorKind(error)})`);
  }
}
