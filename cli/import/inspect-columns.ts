import { CliError } from "../common/command";
import { type ColumnMapping, type Columns, FIELDS, type Field, printableColumnName } from "./columns";
import { isLaravelCiphertext, requireLaravelKeys } from "./encrypted";
import { cellText, columnKey, type Fields, type Row } from "./row";
import { isShopRow } from "./session";

export interface ColumnReport {
  /** The column that each field is read from, safe to print. */
  readonly columns: Partial<Record<Field, string>>;
  readonly unread: string[];
}

/** Limits memory use when each record has different column names. */
const MAX_COLUMNS = 1000;

/**
 * Reads the whole export before anything is written, since a column can first appear in the last record. Throws if
 * importing could drop a refresh token, which would disconnect the shop within the hour.
 */
export async function inspectColumns(rows: AsyncIterable<Row>, columns: Columns): Promise<ColumnReport> {
  const seen = new Set<string>();
  const read = new Map<string, Field>();
  const suspicious = new Map<string, Field>();
  for await (const row of rows) {
    if ("problem" in row) continue;
    const names = [...row.fields.keys()];
    const mapping = columns.choose(names);
    for (const name of names) if (seen.size < MAX_COLUMNS) seen.add(name);
    for (const [field, name] of mapping) read.set(name, field);
    if (!isShopRow(row.fields, mapping)) continue;

    const chosen = [...mapping.values()];
    for (const name of chosen) if (isLaravelCiphertext(cellText(row.fields.get(name)))) requireLaravelKeys(name);
    for (const name of names.filter((one) => !chosen.includes(one) && !columns.ignores(one))) {
      const field = guessField(name, row.fields, mapping);
      if (field && suspicious.size < MAX_COLUMNS) suspicious.set(name, field);
    }
  }

  const all = [...new Set([...read.keys(), ...seen])];
  if (all.length > 0 && !columns.hasRequiredColumns(all)) throw columns.missingColumnsError(all);
  const absent = [...columns.mapped.keys()].find((field) => ![...read.values()].includes(field));
  if (all.length > 0 && absent) throw columns.noSuchColumnError(absent, all);
  if (suspicious.size > 0) throw unreadColumnsError(suspicious);

  const from = (field: Field): string[] => all.filter((name) => read.get(name) === field).map(printableColumnName);
  return {
    columns: Object.fromEntries(
      FIELDS.filter((field) => from(field)[0]).map((field) => [field, from(field).join(", ")]),
    ),
    unread: all.filter((name) => !read.has(name)).map(printableColumnName),
  };
}

/** Guesses which field an unread column holds, by its value or else by its name. An empty column is safe to drop. */
function guessField(name: string, fields: Fields, mapping: ColumnMapping): Field | undefined {
  const text = cellText(fields.get(name));
  if (text === undefined || [...mapping.values()].some((column) => isCopy(text, fields.get(column)))) return undefined;
  if (/shprt_|"refresh_?token"/i.test(text)) return "refreshToken";
  if (/^shp(at|ca)_/.test(text) && !cellText(fields.get(mapping.get("accessToken") ?? ""))) return "accessToken";

  const key = columnKey(name.replace(/#\d+$/, ""));
  const twin = [...mapping].find(([, column]) => columnKey(column) === key);
  if (twin) return twin[0];
  const words = name
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .split(/[^a-z]+/);
  const refresh = /refresh|renew/.test(key) || words.includes("rt");
  if (/expir|valid(until|till|to|thru|through)|lifetime/.test(key) || words.includes("exp") || words.includes("ttl")) {
    return refresh ? "refreshTokenExpires" : "expires";
  }
  const otherToken = key.includes("token") && !/access|storefront|remember/.test(key) && !/^shp[a-z]{2}_/.test(text);
  return refresh || otherToken ? "refreshToken" : undefined;
}

function isCopy(text: string, other: unknown): boolean {
  // Short values, such as 0, are equal by chance.
  return text.length >= 10 && text === cellText(other);
}

function unreadColumnsError(suspicious: Map<string, Field>): CliError {
  const lines = [...suspicious].slice(0, 20).map(([name, field]) => {
    const column = printableColumnName(name);
    return `  ${column}: read it with --map ${field}=${column}, or leave it out with --ignore ${column}`;
  });
  const lead = "Nothing was imported. These columns were not read, and could hold a refresh token or an expiry.";
  return new CliError([`${lead} A shop is disconnected if its token is dropped.`, ...lines].join("\n"));
}
