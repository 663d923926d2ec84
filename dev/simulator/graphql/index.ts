import {
  type DocumentNode,
  execute,
  type GraphQLError,
  type GraphQLSchema,
  getOperationAST,
  getVariableValues,
  Kind,
  parse,
  validate,
  valueFromASTUntyped,
  visit,
} from "graphql";
import { json, type LocalResponse } from "../../server";
import type { State, Token } from "../state";
import { takeFromBucket } from "../throttle";
import { appResolvers } from "./app";
import { billingResolvers } from "./billing";
import { OWN_SCHEMA } from "./own-schema";
import { resolveField, resolveType } from "./placeholders";
import { productResolvers } from "./products";
import { errorWithCode } from "./results";
import { subscriptionResolvers } from "./subscriptions";

const MAX_QUERY_COST = 1000;

/** How GraphQL's validation says that a schema lacks something. */
const NOT_IN_SCHEMA: [RegExp, string][] = [
  [/^Cannot query field "(\w+)" on type "(\w+)"/, "the field $2.$1"],
  [/Field "(\w+)" is not defined by type "(\w+)"/, "the field $2.$1"],
  [/^Unknown argument "(\w+)" on field "([\w.]+)"/, "the argument $1 of $2"],
  [/^Unknown (type|directive) "(@?\w+)"/, "the $1 $2"],
  [/^Schema is not configured to execute (\w+)/, "any $1"],
];

interface Operation {
  readonly query: string;
  readonly document: DocumentNode;
  readonly operationName: string | undefined;
  readonly variables: Record<string, unknown>;
}

export async function answerGraphql(state: State, token: Token, body: string): Promise<LocalResponse> {
  let operation: Operation;
  try {
    const { query, variables, operationName } = JSON.parse(body);
    operation = { query, document: parse(query), operationName, variables: variables ?? {} };
  } catch (error) {
    return json(200, { errors: [{ message: (error as Error).message }] });
  }

  const bucket = state.behaviour.graphqlBucket;
  const requestedQueryCost = costOf(operation);
  if (requestedQueryCost > Math.min(MAX_QUERY_COST, bucket.size)) {
    return json(200, {
      errors: [errorWithCode(`Query cost is ${requestedQueryCost}, which is over the limit.`, "MAX_COST_EXCEEDED")],
    });
  }
  const { allowed, available } = takeFromBucket(token.install.shop.buckets.graphql, bucket, requestedQueryCost);
  const throttleStatus = {
    maximumAvailable: bucket.size,
    currentlyAvailable: Math.floor(available),
    restoreRate: bucket.perSecond,
  };
  const extensions = {
    cost: { requestedQueryCost, actualQueryCost: allowed ? requestedQueryCost : null, throttleStatus },
  };
  if (!allowed) return json(200, { errors: [errorWithCode("Throttled", "THROTTLED")], extensions });
  return json(200, { ...(await runWithStubOrSchema(state, token, operation)), extensions });
}

async function runWithStubOrSchema(state: State, token: Token, operation: Operation): Promise<object> {
  const errors = state.schema ? validationErrors(operation, state.schema) : [];
  // Introspection leaves out deprecated inputs unless it is asked for them, and Shopify's libraries still send some.
  const fitsOwnSchema =
    errors.length > 0 && errors.every(missingFromSchema) && validationErrors(operation, OWN_SCHEMA).length === 0;
  if (errors.length > 0 && !fitsOwnSchema) return { errors };

  const { query, variables } = operation;
  for (const [pattern, stub] of state.stubs) {
    const wanted = typeof pattern === "string" ? query.includes(pattern) : pattern.test(query);
    if (wanted) return { data: await stub({ shop: token.install.shop.domain, variables }) };
  }
  if (state.schema && !fitsOwnSchema) return executeOperation(state, token, operation, state.schema);

  const ownErrors = validationErrors(operation, OWN_SCHEMA);
  if (ownErrors.length === 0) return executeOperation(state, token, operation, OWN_SCHEMA);
  const unknown = [...new Set(ownErrors.flatMap((error) => missingFromSchema(error) ?? []))];
  if (unknown.length === 0) return { errors: ownErrors };
  const message = `The simulator does not know ${unknown.slice(0, 2).join(", or ")}. Give it a stub (--stubs, or answerGraphql in a test) or Shopify's schema (--schema, or startWorld's schema).`;
  return { errors: [{ message }] };
}

function validationErrors(
  { document, operationName, variables }: Operation,
  schema: GraphQLSchema,
): readonly GraphQLError[] {
  const errors = validate(schema, document);
  if (errors.length > 0) return errors;
  const definitions = getOperationAST(document, operationName)?.variableDefinitions ?? [];
  return getVariableValues(schema, definitions, variables).errors ?? [];
}

function missingFromSchema({ message }: GraphQLError): string | undefined {
  for (const [pattern, words] of NOT_IN_SCHEMA) {
    const found = message.match(pattern)?.[0];
    if (found) return found.replace(pattern, words);
  }
  return undefined;
}

async function executeOperation(
  state: State,
  token: Token,
  operation: Operation,
  schema: GraphQLSchema,
): Promise<object> {
  const { document, operationName, query } = operation;
  const madeUp = new Set<string>();
  const result = await execute({
    schema,
    document,
    operationName,
    variableValues: operation.variables,
    rootValue: {
      ...appResolvers(state, token),
      ...productResolvers(state, token),
      ...subscriptionResolvers(token),
      ...billingResolvers(token),
    },
    contextValue: madeUp,
    fieldResolver: resolveField,
    typeResolver: resolveType,
  });

  const name = nameOf(operation);
  // An operation with no name is told apart by its text, less the values that an app may have written into it.
  const key = name + query.replace(/"(?:[^"\\]|\\.)*"|\d+|\s+/g, "");
  if (madeUp.size > 0 && !state.operationsWithPlaceholders.has(key)) {
    state.operationsWithPlaceholders.add(key);
    const fields = [...madeUp].slice(0, 5).join(", ") + (madeUp.size > 5 ? " and more" : "");
    console.warn(`The simulator made up its answer to ${name}: placeholders for ${fields}. A stub gives your own.`);
  }
  return result;
}

/** Such as "query Orders", or "query { orders }" for one that has no name. */
function nameOf({ document, operationName }: Operation): string {
  const definition = getOperationAST(document, operationName);
  const fields = definition?.selectionSet.selections.flatMap((one) => (one.kind === Kind.FIELD ? one.name.value : []));
  return `${definition?.operation} ${definition?.name?.value ?? `{ ${fields?.join(" ")} }`}`;
}

/** Roughly Shopify's: 1 for a query, 10 for a mutation, and 1 for each node that a connection may return. */
function costOf({ document, variables }: Operation): number {
  let cost = 0;
  visit(document, {
    OperationDefinition({ operation }) {
      cost += operation === "mutation" ? 10 : 1;
    },
    Argument({ name, value }) {
      if (name.value === "first") cost += Number(valueFromASTUntyped(value, variables)) || 0;
    },
  });
  return cost;
}
