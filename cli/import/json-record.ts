// Flattens a session into columns, from the JSON that each kind of store exports.
import { isObject, type JsonObject } from "../../shared/base/json";
import type { Fields } from "./row";

const MAX_DEPTH = 6;
/** The keys under which DynamoDB's JSON and MongoDB's Extended JSON put a value, to state its type. */
const TYPE_KEYS = /^(S|N|BOOL|NULL|M|L|SS|NS|\$(date|oid|number(Long|Int|Double|Decimal)))$/;

/** A record's columns. Those of a nested object are named by their path, such as `auth.token`. */
export function recordToFields(value: unknown): Fields | undefined {
  const record = isPairs(value) ? Object.fromEntries(value) : value;
  if (!isObject(record)) return undefined;
  // DynamoDB's export to S3 has each item under this one key.
  const item = isObject(record.Item) && Object.keys(record).length === 1 ? record.Item : record;
  return new Map(flattenColumns(item, "", 0));
}

/** Beside its sessions, the Redis store keeps a list of their keys for each shop, and a flag for each migration. */
export function isRedisIndex(value: unknown): boolean {
  if (Array.isArray(value)) return value.every((key) => typeof key === "string");
  const keys = isObject(value) ? Object.keys(value) : [];
  return keys.length > 0 && keys.every((key) => key.startsWith("migrate"));
}

/** The Redis store keeps a session as a list of `[name, value]`. */
function isPairs(value: unknown): value is [string, unknown][] {
  return Array.isArray(value) && value.every((pair) => Array.isArray(pair) && typeof pair[0] === "string");
}

function flattenColumns(record: JsonObject, prefix: string, depth: number): [string, unknown][] {
  return Object.entries(record).flatMap(([name, typed]): [string, unknown][] => {
    const value = unwrapTypedValue(typed);
    if (Array.isArray(value) || value instanceof Set)
      return [[prefix + name, [...value].map(unwrapTypedValue).map(stringifyIfNested)]];
    if (isObject(value) && depth < MAX_DEPTH && !(value instanceof Uint8Array)) {
      return flattenColumns(value, `${prefix}${name}.`, depth + 1);
    }
    return [[prefix + name, stringifyIfNested(value)]];
  });
}

function unwrapTypedValue(typed: unknown): unknown {
  let value = typed;
  for (let depth = 0; depth < MAX_DEPTH && isObject(value); depth++) {
    const [key = "", ...others] = Object.keys(value);
    if (others.length > 0 || !TYPE_KEYS.test(key)) break;
    value = key === "NULL" ? null : value[key];
  }
  return value;
}

/** A value that is nested too deeply to be a column is kept as text, so that a token inside it is still detected. */
function stringifyIfNested(value: unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  try {
    return JSON.stringify(value);
  } catch {
    return "(nested)";
  }
}
