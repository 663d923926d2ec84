import { ShopifyAuthError } from "../base/errors";
import { isObject, type JsonObject } from "../base/json";
import { SECOND } from "../base/time";
import {
  type AdminResponse,
  accessDeniedError,
  adminError,
  parseBody,
  throttledError,
  unavailableError,
} from "./admin-errors";

export interface GraphqlResult<Data> {
  readonly data: Data;
  readonly extensions?: JsonObject;
}

interface GraphqlError {
  message?: string;
  extensions: { code: string; requiredAccess?: string };
}

interface Cost {
  requestedQueryCost: number;
  throttleStatus?: { currentlyAvailable: number; restoreRate: number };
}

/** Returns a GraphQL result, or throws. GraphQL reports throttling, denied access and even outages with status 200. */
export function parseGraphqlResult(answer: AdminResponse, readOnly: boolean): GraphqlResult<JsonObject> {
  const { status } = answer;
  const parsed = parseBody(answer.body);
  const body = isObject(parsed) ? parsed : {};
  const { data } = body;
  const extensions = isObject(body.extensions) ? body.extensions : undefined;
  const errors = [body.errors || []].flat().filter((error) => !isObject(error) || Object.keys(error).length > 0);
  if (status < 300 && errors.length === 0 && isObject(data)) return { data, extensions };
  // A 404 means that the shop is closed. A 408 and Shopify's 430 are not caused by the query either.
  if ([404, 408, 430].includes(status) || (status < 400 && errors.length === 0)) throw unavailableError(answer);

  const errorsWithCode = (code: string): GraphqlError[] =>
    errors.filter((error): error is GraphqlError => Object(error).extensions?.code === code);
  if (errorsWithCode("INTERNAL_SERVER_ERROR").length > 0) throw unavailableError(answer);
  if (errorsWithCode("SHOP_INACTIVE").length > 0) throw unavailableError(answer, "not active");
  // If there is data as well as the error, part of a mutation has run, so it must not be retried.
  if (errorsWithCode("THROTTLED").length > 0 && (readOnly || !data)) {
    const cost = extensions?.cost as Cost | undefined;
    const bucket = cost?.throttleStatus;
    const seconds = bucket ? (cost.requestedQueryCost - bucket.currentlyAvailable) / bucket.restoreRate : 1;
    throw throttledError(answer, seconds * SECOND);
  }
  const refusals = errorsWithCode("ACCESS_DENIED").map(({ message = "", extensions: { requiredAccess } }) =>
    requiredAccess ? `${message} Required access: ${requiredAccess}` : String(message),
  );
  if (refusals.length > 0) throw accessDeniedError("graphql_error", answer, refusals);
  throw adminError("graphql_error", answer, "GraphQL failed");
}

/** Reads the one connection in `data` that asks for `pageInfo`. Connections inside its nodes are not searched. */
export function readConnectionPage(data: JsonObject): { nodes: unknown[]; cursor: string | undefined } {
  const [connection, ...others] = findConnections(data);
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

function findConnections(value: unknown): JsonObject[] {
  if (!isObject(value)) return [];
  return "pageInfo" in value ? [value] : Object.values(value).flatMap(findConnections);
}
