import { ShopifyAuthError } from "../base/errors";
import type { Answer } from "../base/http";
import { isObject, type JsonObject, parseObject } from "../base/json";
import { SECOND } from "../base/time";
import { missingScope, throttled } from "./admin-transport";
import { unexpectedAnswer } from "./call";
import type { Shop } from "./shop";

export interface GraphqlResult<Data> {
  readonly data: Data;
  readonly extensions?: JsonObject;
}

interface Cost {
  requestedQueryCost: number;
  throttleStatus?: { currentlyAvailable: number; restoreRate: number };
}

/** Errs on the safe side: a query that merely holds the word is not repeated either. */
export function mayMutate(operation: string): boolean {
  return /\bmutation\b/.test(operation);
}

/** GraphQL reports throttling and missing scopes inside a 200. */
export function readGraphql(shop: Shop, answer: Answer, readOnly: boolean): GraphqlResult<JsonObject> {
  const body = parseObject(answer.body.toString());
  if (!body || answer.status === 404) throw unexpectedAnswer(shop, answer);
  const { data } = body;
  const extensions = isObject(body.extensions) ? body.extensions : undefined;
  const errors = [body.errors ?? []].flat().map((error) => (isObject(error) ? error : { message: error }));
  if (errors.length === 0) {
    if (answer.status !== 200 || !isObject(data)) throw unexpectedAnswer(shop, answer);
    return { data, extensions };
  }

  const coded = (code: string): JsonObject[] => errors.filter((error) => Object(error.extensions).code === code);
  // With data beside the error, part of a mutation has run.
  if (coded("THROTTLED").length > 0 && (readOnly || !data)) {
    const cost = extensions?.cost as Cost | undefined;
    const bucket = cost?.throttleStatus;
    const seconds = bucket ? (cost.requestedQueryCost - bucket.currentlyAvailable) / bucket.restoreRate : 1;
    throw throttled(shop, seconds * SECOND);
  }
  const messages = errors.map(({ message }) => (typeof message === "string" ? message : JSON.stringify(message)));
  throw (
    missingScope(shop, JSON.stringify(coded("ACCESS_DENIED"))) ??
    new ShopifyAuthError("graphql_error", `GraphQL failed: ${messages.join("; ").slice(0, 500)}`, {
      shop,
      status: answer.status,
      body,
    })
  );
}

/** Reads the one connection in `data` that asks for `pageInfo`. Connections inside its nodes are not searched. */
export function readPage(data: JsonObject): { nodes: unknown[]; cursor: string | undefined } {
  const [connection, ...others] = connections(data);
  const { hasNextPage, endCursor } = Object(connection?.pageInfo);
  const edges = Array.isArray(connection?.edges) ? connection.edges.map((edge) => edge.node) : undefined;
  const nodes = connection?.nodes ?? edges;
  if (others.length > 0 || !Array.isArray(nodes) || hasNextPage === undefined || (hasNextPage && !endCursor)) {
    throw new ShopifyAuthError(
      "invalid_request",
      "To page, the result must hold one connection with `nodes` or `edges`, and `pageInfo { hasNextPage endCursor }`.",
    );
  }
  return { nodes, cursor: hasNextPage ? endCursor : undefined };
}

function connections(value: unknown): JsonObject[] {
  if (!isObject(value)) return [];
  return "pageInfo" in value ? [value] : Object.values(value).flatMap(connections);
}
