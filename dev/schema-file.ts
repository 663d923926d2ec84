import { readFileSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { gunzipSync } from "node:zlib";
import { buildClientSchema, buildSchema, type GraphQLSchema } from "graphql";
import { invalidSetting } from "../shared/base/env";
import { errorKind } from "../shared/base/errors";
import { decodeText } from "../shared/config/text";

/** The last schema is cached: Shopify's takes about half a second to build, and each test starts a world. */
let last: { stamp: string; schema: GraphQLSchema } | undefined;

/** Reads the result of an introspection query or SDL, gzipped or not. */
export function readSchema(path: string): GraphQLSchema {
  let [stamp, bytes] = ["", Buffer.alloc(0)];
  try {
    const { mtimeMs, size } = statSync(path);
    stamp = `${resolve(path)} ${mtimeMs} ${size}`;
    if (last?.stamp === stamp) return last.schema;
    bytes = readFileSync(path);
  } catch (error) {
    throw invalidSetting(`The schema ${path}`, `cannot be read (${errorKind(error)})`);
  }
  try {
    const isGzip = bytes[0] === 0x1f && bytes[1] === 0x8b;
    last = { stamp, schema: parseSchema(decodeText(isGzip ? gunzipSync(bytes) : bytes).trim()) };
    return last.schema;
  } catch (error) {
    const reason = (error as Error).message.replace(/\s+/g, " ").slice(0, 200).replace(/\.$/, "");
    throw invalidSetting(`The schema ${path}`, `is neither an introspection result in JSON nor SDL: ${reason}`);
  }
}

/** The schema itself is not validated, since Shopify's server has slightly different rules from graphql-js. */
function parseSchema(text: string): GraphQLSchema {
  if (/^[{[]/.test(text)) {
    const value = JSON.parse(text);
    const result = value.data ?? value;
    if (!result.__schema) throw new Error("it has no __schema");
    return buildClientSchema(result, { assumeValid: true });
  }
  const schema = buildSchema(text, { assumeValid: true });
  if (!schema.getQueryType()) throw new Error("it has no query type");
  return schema;
}
