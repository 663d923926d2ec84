// Answers a field from the simulator's data, or else with a value that depends only on its type and its place.
import {
  type GraphQLAbstractType,
  type GraphQLEnumType,
  type GraphQLOutputType,
  type GraphQLResolveInfo,
  getNullableType,
  isAbstractType,
  isEnumType,
  isListType,
  isScalarType,
  Kind,
  responsePathAsArray,
} from "graphql";
import { gid } from "./results";

type Fields = Record<string, unknown>;

/** On a made-up object: the arguments of the field that gave it. */
const ARGUMENTS = Symbol("arguments");
type Source = Fields & { [ARGUMENTS]?: Fields };

const LIST_LENGTH = 3;
/** If a field is given one of these arguments, its placeholder object has the same value in the field of that name. */
const ECHOED = ["id", "handle", "key", "namespace"];
const LIKELY_ENUM_VALUES = ["USD", "US", "ACTIVE", "COMPLETED", "PAID", "EXACT"];

/** Values that apps parse, or wait for. */
const BY_FIELD: Fields = {
  "Job.done": true,
  "Count.count": LIST_LENGTH,
  "Metafield.type": "json",
  "Metafield.value": "{}",
  "Shop.ianaTimezone": "Etc/UTC",
};

const BY_SCALAR: Record<string, (n: number) => unknown> = {
  Boolean: () => false,
  Int: (n) => n,
  Float: (n) => n,
  BigInt: String,
  UnsignedInt64: String,
  Decimal: (n) => `${n}0.0`,
  Money: (n) => `${n}0.00`,
  Date: () => "2026-01-01",
  DateTime: () => "2026-01-01T12:00:00Z",
  UtcOffset: () => "+00:00",
  URL: (n) => `https://example.com/${n}`,
  Color: () => "#336699",
  JSON: () => ({}),
};

/**
 * Gives the simulator's value for a field, or else a placeholder. Adds to `madeUp` each field that a simulator object
 * lacks.
 */
export async function resolveField(
  source: Source,
  args: Fields,
  madeUp: Set<string>,
  info: GraphQLResolveInfo,
): Promise<unknown> {
  const { fieldName, parentType, returnType } = info;
  const known = Object.hasOwn(source, fieldName) ? source[fieldName] : undefined;
  const value = typeof known === "function" ? await known(args) : known;
  if (value !== undefined) return value;

  const given = source[ARGUMENTS];
  // A mutation that the simulator has refused has no result.
  const type = getNullableType(returnType);
  if (type === returnType && Array.isArray(source.userErrors) && source.userErrors.length > 0) return null;
  if (!given) madeUp.add(`${parentType.name}.${fieldName}`);
  if (ECHOED.includes(fieldName) && typeof given?.[fieldName] === "string") return given[fieldName];

  const place = responsePathAsArray(info.path).filter((step) => typeof step === "number");
  if (!isListType(type)) return makePlaceholder(type, place, { ...idOfMutatedObject(given, info), ...args }, info);
  if (/errors$/i.test(fieldName)) return [];
  if (Array.isArray(args.ids)) return args.ids.map((id) => makePlaceholder(type.ofType, place, { id }, info));
  const length = Math.min(LIST_LENGTH, Number(args.first ?? given?.first ?? given?.last ?? LIST_LENGTH));
  return Array.from({ length }, (_, index) => makePlaceholder(type.ofType, [...place, index], {}, info));
}

/**
 * For a top-level field of a mutation's payload: the `{ id }` that was passed to the mutation, if that id's type fits
 * the field.
 */
function idOfMutatedObject(
  given: Fields | undefined,
  { operation, path, returnType, schema }: GraphQLResolveInfo,
): Fields {
  if (!given || operation.operation !== "mutation" || path.prev?.prev) return {};
  const type = getNullableType(returnType);
  const names = (isAbstractType(type) ? schema.getPossibleTypes(type) : [type]).map(String);
  const ids = [given, ...Object.values(given)].map((input) => Object(input).id);
  return { id: ids.find((id) => names.includes(String(id).split("/")[3] ?? "")) };
}

/**
 * Picks the concrete type from `__typename`, or else from the id, the query's first matching fragment, or the first
 * possible type.
 */
export function resolveType(
  source: Source,
  _: unknown,
  { schema, fieldNodes, fragments }: GraphQLResolveInfo,
  type: GraphQLAbstractType,
): string | undefined {
  const possible = schema.getPossibleTypes(type).map(({ name }) => name);
  const asked = fieldNodes
    .flatMap(({ selectionSet }) => selectionSet?.selections ?? [])
    .map((one) => (one.kind === Kind.FRAGMENT_SPREAD ? fragments[one.name.value] : one))
    .map((one) => (one && "typeCondition" in one ? one.typeCondition?.name.value : undefined));
  const inId = String(source[ARGUMENTS]?.id).split("/")[3];
  return [source.__typename as string, inId, ...asked, ...possible].find((name) => name && possible.includes(name));
}

/** `place` holds the value's index in each list around it, so the second order's first line item is number 21. */
function makePlaceholder(wrapped: GraphQLOutputType, place: number[], args: Fields, info: GraphQLResolveInfo): unknown {
  const type = getNullableType(wrapped);
  if (isListType(type)) return [makePlaceholder(type.ofType, place, args, info)];
  if (isEnumType(type)) return enumValue(type);
  if (!isScalarType(type)) return { [ARGUMENTS]: args };

  const { fieldName, parentType } = info;
  const n = Number(place.map((index) => index + 1).join("") || 1);
  const fixed =
    BY_FIELD[`${parentType.name}.${fieldName}`] ??
    BY_SCALAR[type.name]?.(/Int64|BigInt/.test(type.name) ? n : (place.at(-1) ?? 0) + 1);
  if (fixed !== undefined) return fixed;
  if (type.name === "ID") return gid(parentType.name, n);
  if (/email(Address)?$/i.test(fieldName)) return `person${n}@example.com`;
  if (/phone(Number)?$/i.test(fieldName)) return "+12025550100";
  if (/ur[il]$/i.test(fieldName)) return `https://example.com/${n}`;
  if (fieldName === "handle") return `${parentType.name.toLowerCase()}-${n}`;
  return `${parentType.name} ${fieldName} ${n}`;
}

function enumValue(type: GraphQLEnumType): unknown {
  const values = type.getValues();
  const likely = LIKELY_ENUM_VALUES.map((name) => type.getValue(name)).find(Boolean);
  return (likely ?? values.find(({ deprecationReason }) => !deprecationReason) ?? values[0])?.value;
}
