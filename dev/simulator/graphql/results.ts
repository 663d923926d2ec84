// The shapes that the Admin API's answers share.
import { GraphQLError } from "graphql";
import { includesScope, scopesOf, type Token } from "../state";

export interface Paging {
  readonly first?: number | null;
  readonly last?: number | null;
  readonly after?: string | null;
  readonly before?: string | null;
  readonly reverse?: boolean | null;
}

export function gid(type: string, id: string | number): string {
  return `gid://shopify/${type}/${id}`;
}

export function toConnection(all: object[], { first, last, after, before, reverse }: Paging): object {
  const size = first ?? last;
  if (size === undefined || size === null) throw new GraphQLError("you must provide one of first or last");
  if (size > 250) throw new GraphQLError("first cannot exceed 250");
  const every = (reverse ? all.toReversed() : all).map((node, index) => ({ node, cursor: btoa(String(index + 1)) }));
  const between = every.slice(Number(atob(after ?? "")), before ? Number(atob(before)) - 1 : undefined);
  const edges = size === first ? between.slice(0, size) : between.slice(Math.max(0, between.length - size));
  const pageInfo = {
    hasPreviousPage: edges.length > 0 && edges[0] !== every[0],
    hasNextPage: edges.length > 0 && edges.at(-1) !== every.at(-1),
    startCursor: edges[0]?.cursor ?? null,
    endCursor: edges.at(-1)?.cursor ?? null,
  };
  return { edges, nodes: edges.map(({ node }) => node), pageInfo };
}

/** The payload of a mutation that fails with one user error. */
export function userError(field: string, message: string): object {
  return { userErrors: [{ field: [field], message }] };
}

export function requireScope(token: Token, scope: string, field: string): void {
  if (includesScope(scopesOf(token), scope)) return;
  throw errorWithCode(`Access denied for ${field} field. Required access: \`${scope}\` access scope.`, "ACCESS_DENIED");
}

export function errorWithCode(message: string, code: string): GraphQLError {
  return new GraphQLError(message, { extensions: { code } });
}
