import { CliError } from "../common/command";
import type { Line } from "./file-text";
import { isRedisIndex, recordToFields } from "./json-record";
import { MAX_RECORD_CHARS, type Row, TOO_LONG } from "./row";

/** How the records are laid out: one after another, in arrays, or in the one array of a wrapping object. */
export type Layout = "sequence" | "array" | "wrapped";

/** One character that gives JSON its structure, or a run of others. */
const TOKEN = /[^"\\{}[\]\n]+|./gs;
/**
 * A record that is too long is skipped. That is quick for one huge string, but not for millions of small values, so
 * after this many the whole file is rejected.
 */
const MAX_SKIPPED_TOKENS = 500_000;

/** Parses one line at a time, so that a broken line loses only one row. */
export async function* readJsonLines(lines: AsyncIterable<Line>): AsyncGenerator<Row> {
  for await (const { number, text } of lines) {
    if (text?.trim() !== "") yield* parseRecord(`line ${number}`, text);
  }
}

/** Streams the records of JSON in which a record can span lines. Throws if it cannot tell where a record ends. */
export async function* readJsonRows(path: string, chunks: AsyncIterable<string>, layout: Layout): AsyncGenerator<Row> {
  const splitter = new RecordSplitter(layout);
  let number = 0;
  try {
    for await (const chunk of chunks) {
      for (const { line, text } of splitter.split(chunk)) yield* parseRecord(`record ${++number} (line ${line})`, text);
    }
    splitter.end();
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    throw new CliError(`${path} cannot be read as JSON at line ${splitter.line}: ${error.message}.`);
  }
}

function parseRecord(where: string, text: string | undefined): Row[] {
  if (text === undefined) return [{ where, problem: TOO_LONG }];
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    // The parser's error is dropped, since it quotes the record.
    return [{ where, problem: "it is not a JSON object" }];
  }
  if (isRedisIndex(value)) return [];
  const fields = recordToFields(value);
  return [fields ? { where, fields } : { where, problem: "it is not a JSON object" }];
}

/** Finds where each record begins and ends, and keeps only one in memory. `JSON.parse` validates the record itself. */
class RecordSplitter {
  line = 1;
  /** How many brackets are open around a record. */
  readonly #outer: number;
  #depth = 0;
  #inString = false;
  #escaped = false;
  #skippedTokens = 0;
  #record: { line: number; text: string | undefined } | undefined;
  /** The wrapping object's own text, without its records. */
  #wrapper = "";

  constructor(readonly layout: Layout) {
    this.#outer = ["sequence", "array", "wrapped"].indexOf(layout);
  }

  *split(chunk: string): Generator<Pick<Line, "text"> & { line: number }> {
    for (const [token] of chunk.matchAll(TOKEN)) {
      const opens = !this.#inString && (token === "{" || token === "[");
      if (opens && this.#depth === this.#outer) this.#record = { line: this.line, text: "" };
      const record = this.#record;
      if (!record) this.#checkBetweenRecords(token);
      else if (record.text !== undefined) {
        record.text += token;
        if (record.text.length > MAX_RECORD_CHARS) {
          record.text = undefined;
          yield record;
        }
      } else if (++this.#skippedTokens > MAX_SKIPPED_TOKENS) throw new SyntaxError(TOO_LONG);
      this.#trackNesting(token, opens);
      if (record && this.#depth === this.#outer) {
        this.#record = undefined;
        if (record.text !== undefined) yield record;
      }
    }
  }

  end(): void {
    if (this.#depth > 0) throw new SyntaxError("it ends before its last bracket. Export it again");
    if (/"(LastEvaluatedKey|NextToken)"\s*:\s*[{"]/.test(this.#wrapper)) {
      throw new SyntaxError("it is one page of a longer scan. Scan the whole table, or use --table");
    }
  }

  #checkBetweenRecords(token: string): void {
    if (this.layout === "wrapped" && this.#wrapper.length < MAX_RECORD_CHARS && this.#depth < this.#outer) {
      this.#wrapper += token;
    }
    if (this.layout === "wrapped" && this.#depth > 0) return;
    const bracket = this.#depth === 0 ? (this.layout === "wrapped" ? "{" : "[") : "]";
    if (token !== bracket && /[^\s,]/.test(token)) throw new SyntaxError("something stands between the records");
  }

  #trackNesting(token: string, opens: boolean): void {
    if (token === "\n") {
      if (this.#inString) throw new SyntaxError("a quote is not closed");
      this.line++;
    } else if (this.#escaped) this.#escaped = false;
    else if (token === '"') this.#inString = !this.#inString;
    else if (this.#inString) this.#escaped = token === "\\";
    else if (opens) this.#depth++;
    else if (token === "}" || token === "]") this.#depth--;
  }
}
