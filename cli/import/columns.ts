import { CliError, EXIT } from "../common/command";
import { columnKey } from "./row";

/** Each field's columns, best first: in Shopify's own stores, in Rails' shopify_app, and in laravel-shopify. */
const NAMES = {
  shop: ["shop", "shopify_domain"],
  accessToken: ["accessToken", "shopify_token"],
  scope: ["scope", "access_scopes", "scopes"],
  expires: ["expires", "expires_at", "shopify_offline_access_token_expires_at"],
  refreshToken: ["refreshToken", "shopify_offline_refresh_token"],
  refreshTokenExpires: ["refreshTokenExpires", "refresh_token_expires_at", "shopify_offline_refresh_token_expires_at"],
  isOnline: ["isOnline"],
};

/** laravel-shopify keeps shops in the users table. In any other table, these column names mean something else. */
const LARAVEL_NAMES: Partial<Record<Field, string>> = { shop: "name", accessToken: "password" };

/** The fields of Gadget's `shopifyShop` model that have other names. */
const GADGET_NAMES: Partial<Record<Field, string>> = {
  shop: "myshopifyDomain",
  scope: "grantedScopes",
  expires: "accessTokenExpiresAt",
};

export type Field = keyof typeof NAMES;
/** The column that each field is read from. */
export type ColumnMapping = ReadonlyMap<Field, string>;

export const FIELDS = Object.keys(NAMES) as Field[];
const REQUIRED: Field[] = ["shop", "accessToken"];

/** Every column that a field is read from without `--map`. */
export function knownColumns(field: Field): string[] {
  const [gadget, laravel] = [GADGET_NAMES[field], LARAVEL_NAMES[field]];
  return [...NAMES[field], ...(gadget ? [gadget] : []), ...(laravel ? [`Laravel's ${laravel}`] : [])];
}

/** Decides which column is which field, from the names that we know and from `--map` and `--ignore`. */
export class Columns {
  readonly mapped = new Map<Field, string>();
  #last: { names: string; choice: ColumnMapping } | undefined;

  constructor(
    maps: string[] = [],
    private readonly ignored: string[] = [],
  ) {
    for (const map of maps) {
      const [, name = "", column] = map.match(/^([^=]*)=\s*(.*\S)/) ?? [];
      const field = FIELDS.find((one) => columnKey(one) === columnKey(name));
      if (!field || !column) throw usageError(`--map takes FIELD=COLUMN, where FIELD is one of ${FIELDS.join(", ")}.`);
      if (this.mapped.has(field)) throw usageError(`--map names ${field} twice.`);
      if ([...this.mapped.values()].includes(column))
        throw usageError(`--map gives ${printableColumnName(column)} to two fields.`);
      if (this.ignores(column)) throw usageError(`${printableColumnName(column)} is given to both --map and --ignore.`);
      this.mapped.set(field, column);
    }
  }

  ignores(column: string): boolean {
    // Names are compared almost exactly here, so that ignoring `refresh_token` does not also ignore `refreshToken`.
    return this.ignored.some((name) => name.trim().toLowerCase() === column.toLowerCase());
  }

  choose(names: string[]): ColumnMapping {
    const joined = names.join("\n");
    if (this.#last?.names !== joined) this.#last = { names: joined, choice: this.#choose(names) };
    return this.#last.choice;
  }

  hasRequiredColumns(names: string[]): boolean {
    return REQUIRED.every((field) => this.choose(names).has(field));
  }

  /** The error for when `hasRequiredColumns` is false. */
  missingColumnsError(names: string[]): CliError {
    const lacking = REQUIRED.filter((field) => !this.choose(names).has(field));
    const wrong = lacking.find((field) => this.mapped.has(field));
    if (wrong) return this.noSuchColumnError(wrong, names);
    const flags = lacking.map((field) => `--map ${field}=COLUMN`).join(" ");
    return new CliError(`No column was found for ${lacking.join(" or ")}. Give ${flags}. ${describeColumns(names)}`);
  }

  noSuchColumnError(field: Field, names: string[]): CliError {
    const column = printableColumnName(this.mapped.get(field) ?? "");
    return new CliError(`There is no column ${column}, which --map gives for ${field}. ${describeColumns(names)}`);
  }

  #choose(names: string[]): ColumnMapping {
    const free = new Set(names.filter((name) => !this.ignores(name)));
    const mapping = new Map<Field, string>();
    function assignColumn(field: Field, wanted: string | undefined): void {
      if (mapping.has(field) || wanted === undefined) return;
      const found = free.has(wanted) ? wanted : [...free].find((name) => columnKey(name) === columnKey(wanted));
      if (found !== undefined && free.delete(found)) mapping.set(field, found);
    }
    for (const [field, column] of this.mapped) assignColumn(field, column);
    const open = FIELDS.filter((field) => !this.mapped.has(field));
    for (const field of open) for (const name of NAMES[field]) assignColumn(field, name);
    if (isLaravel(names)) for (const field of open) assignColumn(field, LARAVEL_NAMES[field]);
    for (const field of open) assignColumn(field, GADGET_NAMES[field]);
    return mapping;
  }
}

export function isLaravel(names: Iterable<string>): boolean {
  const keys = [...names].map(columnKey);
  return keys.includes("name") && keys.includes("password");
}

/** A column's name, safe to print and to paste into a shell. In a file without a header, a "name" can be a token. */
export function printableColumnName(name: string): string {
  if (/shp[a-z]{2}_|[\da-f]{20}|eyJ|[A-Za-z\d+/]{41}/.test(name) || !/^[\p{L}\d _.#()/:-]{1,80}$/u.test(name)) {
    return "(not shown)";
  }
  return /^[\w.][\w.#-]*$/.test(name) ? name : `"${name}"`;
}

function describeColumns(names: string[]): string {
  const named = names.filter(Boolean);
  // If the header is really a row of values, none of it is printed.
  if (named.some((name) => /\.myshopify\.com/i.test(name)))
    return "The file seems to have no header with column names.";
  return `The columns are: ${named.slice(0, 40).map(printableColumnName).join(", ")}${named.length > 40 ? ", …" : "."}`;
}

function usageError(message: string): CliError {
  return new CliError(message, EXIT.usage);
}
