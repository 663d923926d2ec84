import { failedWith } from "../../shared/aws/failure";
import { CliError } from "../common/command";
import { scanTable } from "../common/scan";
import { Columns } from "./columns";
import { DELIMITERS, readCsvRows, splitCsv } from "./csv";
import { createTextReader, type Line, peek, splitLines } from "./file-text";
import { type Layout, readJsonLines, readJsonRows } from "./json";
import { recordToFields } from "./json-record";
import { type Fields, type Row, TOO_LONG } from "./row";

/** Streams an export's rows from the start. It is called twice: to check them all, and then to import them. */
export type Source = () => AsyncGenerator<Row>;

/** How many lines are searched for a header. */
const LOOK_AHEAD_LINES = 20;

const LAYOUTS: [RegExp, Layout][] = [
  [/^\s*\[\s*(\{|\[\s*\[|\]\s*$)/, "array"],
  // Such as the output of `aws dynamodb scan`: at most some counts, and then a list of objects.
  [/^\s*\{\s*("\w*"\s*:\s*(\d+|null)\s*,\s*)*"[^"]*"\s*:\s*\[\s*(\{|\]\s*(\}|,\s*"Count"))/, "wrapped"],
  [/^\s*\{\s*\n/, "sequence"],
];

const NOT_EXPORTS: [RegExp, string][] = [
  [/^SQLite format 3/, 'a SQLite database. Export its table with sqlite3 -json FILE "SELECT * FROM Session"'],
  [/^(PGDMP|REDIS\d)|^(CREATE TABLE|INSERT INTO) /m, "a database's dump. Export its sessions as CSV or JSON"],
  [/^PK\p{Cc}/u, "a workbook or a zip file. Save its table as CSV"],
];

export function tableSource(table: string): Source {
  return async function* () {
    let number = 0;
    try {
      for await (const item of scanTable(table)) {
        number++;
        const where = /^offline_[\w.-]+$/.test(String(item.id)) ? `item ${item.id}` : `item ${number}`;
        yield { where, fields: recordToFields(item) as Fields };
      }
    } catch (error) {
      throw failedWith(error, "ResourceNotFoundException") ? new CliError(`There is no table named ${table}.`) : error;
    }
  };
}

/** Tells the formats apart by their content. */
export function fileSource(path: string, columns = new Columns()): Source {
  const open = createTextReader(path);
  return async function* () {
    const { head, all } = await peek(open(), (chunks) => chunks.join("").length >= 4096);
    const start = head.join("");
    const layout = LAYOUTS.find(([pattern]) => pattern.test(start))?.[1];
    if (layout) return yield* readJsonRows(path, all, layout);
    const kind = NOT_EXPORTS.find(([pattern]) => pattern.test(start))?.[1];
    if (kind) throw new CliError(`${path} is ${kind}.`);
    yield* readLineBasedRows(path, splitLines(all), columns);
  };
}

async function* readLineBasedRows(path: string, source: AsyncGenerator<Line>, columns: Columns): AsyncGenerator<Row> {
  const { head, all } = await peek(source, (lines) => {
    const filled = lines.filter(({ text }) => text?.trim() !== "");
    return filled.length >= LOOK_AHEAD_LINES || lines.length >= 1000 || filled.some(({ text }) => text === undefined);
  });
  /** The best candidate for the header so far: the first line with the most columns that we know. */
  let best: { header: string[]; delimiter: string; at: number; known: number } | undefined;
  for (const [at, { number, text = "" }] of head.entries()) {
    if (/^\s*(\[\s*\{|[[{]\s*$)/.test(text) && !best?.known) {
      throw new CliError(`${path} has other text before its JSON, which begins at line ${number}. Remove that text.`);
    }
    if (/^\s*(\{\s*"|\[{1,2}")/.test(text) && !best?.known) return yield* readJsonLines(all);
    for (const delimiter of DELIMITERS) {
      const header = splitCsv(text, delimiter) ?? [];
      const known = columns.choose(header).size;
      const better = !best || known > best.known || (known === best.known && header.length > best.header.length);
      if (header.filter(Boolean).length > 1 && better) best = { header, delimiter, at, known };
    }
    if (best && columns.hasRequiredColumns(best.header)) break;
  }
  const long = head.find(({ text }) => text === undefined);
  if (long && !best?.known) throw new CliError(`${path} cannot be read at line ${long.number}: ${TOO_LONG}.`);
  if (!best) throw new CliError(`${path} is empty, or neither JSON Lines, a JSON array, nor CSV with a header.`);
  if (!columns.hasRequiredColumns(best.header)) throw columns.missingColumnsError(best.header);

  for (let skipped = 0; skipped <= best.at; skipped++) await all.next();
  yield* readCsvRows(best.header, best.delimiter, all);
}
