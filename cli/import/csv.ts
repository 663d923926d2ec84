import { parse } from "csv-parse/sync";
import type { Line } from "./file-text";
import { columnKey, type Row, TOO_LONG } from "./row";

export const DELIMITERS = [",", ";", "\t", "|"];

/** How many lines one quoted field may span. */
const MAX_LINES = 20;
/** What psql, mysql and sqlite3 draw around a table. */
const DECORATION = /^\s*([-+|: ]+|\(\d+ rows?\))\s*$/;

/** Parses a line at a time, so that one stray quote costs one row and not the rest of the file. */
export async function* readCsvRows(
  header: string[],
  delimiter: string,
  lines: AsyncIterator<Line>,
): AsyncGenerator<Row> {
  const queue: Line[] = [];
  async function fillQueue(count: number): Promise<boolean> {
    while (queue.length < count) {
      const next = await lines.next();
      if (next.done) return false;
      queue.push(next.value);
    }
    return queue[count - 1]?.text !== undefined || count === 1;
  }
  const names = makeNamesUnique(header);
  const keys = header.map(columnKey);
  const fitsHeader = (cells: string[]): boolean =>
    cells.length >= header.findLastIndex(Boolean) + 1 && !cells.slice(header.length).some(Boolean);
  const isHeader = (cells: string[]): boolean => keys.every((key, index) => key === columnKey(cells[index] ?? ""));

  while (await fillQueue(1)) {
    const { number, text } = queue[0] as Line;
    let cells = text === undefined ? undefined : splitCsv(text, delimiter);
    let used = 1;
    for (let count = 2; text && !cells && count <= MAX_LINES && (await fillQueue(count)); count++) {
      const texts = queue.slice(0, count).map((line) => line.text);
      const joined = splitCsv(texts.join("\n"), delimiter);
      if (joined && fitsHeader(joined)) [cells, used] = [joined, count];
    }
    queue.splice(0, used);

    const where = `line ${number}`;
    if (text === undefined) yield { where, problem: TOO_LONG };
    else if (!cells) yield { where, problem: "its quotes do not match" };
    else if (!cells.some(Boolean) || DECORATION.test(text) || isHeader(cells)) continue;
    else if (!fitsHeader(cells))
      yield { where, problem: `it has ${cells.length} columns, and the header has ${header.length}` };
    else yield { where, fields: new Map(names.map((name, index) => [name, cells[index]])) };
  }
}

export function splitCsv(text: string, delimiter: string): string[] | undefined {
  // Creating a parser costs far more than splitting a line, so it is used only for quoted cells. mysql and psql also
  // leave quotes unescaped inside a cell, which the parser would reject.
  const plain = text.split(delimiter).map((cell) => cell.trim());
  if (!plain.some((cell) => cell.startsWith('"'))) return plain;
  try {
    return parse(text, { delimiter, trim: true })[0] ?? [];
  } catch {
    // The parser's error is dropped, since it quotes the row.
    return undefined;
  }
}

/** Gives an unnamed or duplicate column a unique name, so that it is not lost and `--map` can refer to it. */
function makeNamesUnique(header: string[]): string[] {
  return header.map((name, index) =>
    name && header.indexOf(name) === index ? name : `${name || "column"}#${index + 1}`,
  );
}
