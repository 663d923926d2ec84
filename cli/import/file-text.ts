import { createReadStream, statSync } from "node:fs";
import { pipeline } from "node:stream";
import { StringDecoder } from "node:string_decoder";
import { createGunzip } from "node:zlib";
import { errorKind } from "../../shared/base/errors";
import { detectEncoding, normalizeText } from "../../shared/config/text";
import { CliError } from "../common/command";
import { MAX_RECORD_CHARS } from "./row";

export interface Line {
  readonly number: number;
  /** Undefined for a line that is too long. */
  readonly text: string | undefined;
}

/**
 * Returns a function that streams a file's text from the start on each call. It reads UTF-8 or UTF-16, gzipped or not,
 * and gives "\n" line ends.
 */
export function createTextReader(path: string): () => AsyncGenerator<string> {
  // A pipe can be read only once, so its bytes are kept. They stay in memory and off the disk, since they hold tokens.
  const piped: Buffer[] = [];
  async function* readBytes(): AsyncGenerator<Buffer> {
    if (piped.length > 0) return yield* piped;
    const isFile = statSync(path).isFile();
    for await (const chunk of createReadStream(path)) {
      if (!isFile) piped.push(chunk);
      yield chunk;
    }
  }
  return async function* () {
    try {
      yield* decodeAndNormalize(gunzipIfNeeded(readBytes()));
    } catch (error) {
      throw new CliError(`${path} cannot be read (${errorKind(error)}).`);
    }
  };
}

/** Reads ahead until `enough` is true for the items so far. `all` still yields every item, including those. */
export async function peek<T>(
  source: AsyncGenerator<T>,
  enough: (head: T[]) => boolean,
): Promise<{ head: T[]; all: AsyncGenerator<T> }> {
  const head: T[] = [];
  while (!enough(head)) {
    const next = await source.next();
    if (next.done) break;
    head.push(next.value);
  }
  async function* headThenRest(): AsyncGenerator<T> {
    yield* head;
    yield* source;
  }
  return { head, all: headThenRest() };
}

/** A line that is too long is yielded without its text as soon as that is known, and the rest of it is skipped. */
export async function* splitLines(chunks: AsyncIterable<string>): AsyncGenerator<Line> {
  let number = 1;
  let text: string | undefined = "";
  for await (const chunk of chunks) {
    for (const [index, part] of chunk.split("\n").entries()) {
      if (index > 0) {
        if (text !== undefined) yield { number, text };
        [number, text] = [number + 1, ""];
      }
      if (text === undefined) continue;
      text += part;
      if (text.length > MAX_RECORD_CHARS) {
        text = undefined;
        yield { number, text };
      }
    }
  }
  if (text) yield { number, text };
}

/** DynamoDB's export to S3 is gzipped. */
async function* gunzipIfNeeded(source: AsyncGenerator<Buffer>): AsyncGenerator<Buffer> {
  const { head, all } = await peek(source, (chunks) => chunks.length > 0);
  // A failure reaches the reader through the last stream.
  yield* head[0]?.[0] === 0x1f && head[0][1] === 0x8b ? pipeline(all, createGunzip(), () => {}) : all;
}

async function* decodeAndNormalize(source: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let read: ((chunk: Buffer) => string) | undefined;
  let trailingCRs = "";
  for await (const chunk of source) {
    read ??= createDecoder(detectEncoding(chunk));
    const text = trailingCRs + read(chunk);
    // A carriage return at the very end may be half of a line break.
    trailingCRs = text.slice(-2).match(/\r*$/)?.[0] ?? "";
    yield normalizeText(text.slice(0, text.length - trailingCRs.length).replaceAll("\r\r\n", "\n"));
  }
}

function createDecoder(encoding: string): (chunk: Buffer) => string {
  if (encoding === "utf-8") {
    // Several times as fast as a streaming TextDecoder.
    const decoder = new StringDecoder();
    return (chunk) => decoder.write(chunk);
  }
  const decoder = new TextDecoder(encoding);
  return (chunk) => decoder.decode(chunk, { stream: true });
}
