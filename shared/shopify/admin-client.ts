import {
  type AdminOperations,
  createAdminApiClient,
  createAdminRestApiClient,
  type ReturnData,
  type SearchParams,
} from "@shopify/admin-api-client";
import { within } from "../base/deadline";
import { ShopifyAuthError } from "../base/errors";
import type { Answer, Call } from "../base/http";
import type { JsonObject } from "../base/json";
import { SECOND } from "../base/time";
import { callAdminApi, type TokenSource } from "./admin-transport";
import { type GraphqlResult, mayMutate, readGraphql, readPage } from "./graphql";
import { nextLink, type RestResult, readRest } from "./rest";
import type { Shop } from "./shop";
import { LATEST_API_VERSION } from "./urls";

export interface CallOptions {
  /** The Admin API version. The default is the app's. */
  readonly apiVersion?: string;
  /** How long one call may take, with its waits and retries. The default is 30 seconds. */
  readonly timeoutMs?: number;
}

export interface GraphqlOptions<Variables = JsonObject> extends CallOptions {
  readonly variables?: Variables;
}

export interface RestOptions extends CallOptions {
  readonly searchParams?: SearchParams;
  readonly data?: JsonObject;
}

// biome-ignore lint/suspicious/noExplicitAny: untyped JSON, as in Shopify's own client
type Untyped = any;
type RestCall = <Data = Untyped>(path: string, options?: RestOptions) => Promise<RestResult<Data>>;

export interface AdminClient {
  readonly shop: Shop;
  /** Runs a query or mutation, typed by Shopify's generated types if you have them. Throws on any error. */
  graphql<Operation extends string>(
    operation: Operation,
    options?: GraphqlOptions<AdminOperations[Operation]["variables"]>,
  ): Promise<GraphqlResult<ReturnData<Operation, AdminOperations>>>;
  /** Yields each node of a connection. The query takes `$after` and asks for `pageInfo`. */
  paginate<Node = Untyped>(query: string, options?: GraphqlOptions): AsyncGenerator<Node, void>;
  readonly rest: {
    readonly get: RestCall;
    readonly post: RestCall;
    readonly put: RestCall;
    readonly delete: RestCall;
    /** Yields each item of a list, following `Link` headers. */
    paginate<Item = Untyped>(path: string, options?: RestOptions): AsyncGenerator<Item, void>;
  };
}

export interface ClientOptions extends CallOptions {
  readonly warn: (message: string) => void;
}

type ShopifyOptions = Parameters<typeof createAdminApiClient>[0];
type Method = "get" | "post" | "put" | "delete";

const warned = new Set<string>();

export function adminClient(shop: Shop, tokens: TokenSource, defaults: ClientOptions): AdminClient {
  function warnOnce(message: string): void {
    if (warned.has(message) || warned.size >= 1000) return;
    warned.add(message);
    defaults.warn(message);
  }

  /** Lets Shopify's client write the request. Sending is ours, for the deadline, the token and the retries. */
  async function draft(options: CallOptions, write: (options: ShopifyOptions) => Promise<unknown>): Promise<Call> {
    let call: Call | undefined;
    await write({
      storeDomain: shop,
      apiVersion: options.apiVersion ?? defaults.apiVersion ?? LATEST_API_VERSION,
      accessToken: "set-on-each-attempt",
      userAgentPrefix: "shopify-auth-cdk",
      logger: ({ type, content }) => {
        if (type === "Unsupported_Api_Version") warnOnce(`API version ${content.apiVersion} is not supported.`);
      },
      customFetchApi: async (url, init) => {
        const headers = Object.entries(init?.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]);
        call = { url, method: init?.method ?? "GET", headers: Object.fromEntries(headers), body: init?.body };
        return { ok: true, headers: new Map() } as never;
      },
    });
    return call as Call;
  }

  function run<T>(call: Call, readOnly: boolean, options: CallOptions, read: (answer: Answer) => T): Promise<T> {
    return within(options.timeoutMs ?? defaults.timeoutMs ?? 30 * SECOND, () =>
      callAdminApi(shop, tokens, { ...call, readOnly }, (answer) => {
        const deprecated = answer.headers["x-shopify-api-deprecated-reason"];
        if (deprecated) warnOnce(`Shopify reports a deprecated call: ${deprecated}`);
        return read(answer);
      }),
    );
  }

  async function graphql(operation: string, options: GraphqlOptions = {}): Promise<GraphqlResult<Untyped>> {
    const { variables } = options;
    const call = await draft(options, (own) => createAdminApiClient(own).fetch(operation, { variables }));
    const readOnly = !mayMutate(operation);
    return run(call, readOnly, options, (answer) => readGraphql(shop, answer, readOnly));
  }

  async function* paginate(query: string, options: GraphqlOptions = {}): AsyncGenerator<Untyped, void> {
    let after = options.variables?.after;
    do {
      const { data } = await graphql(query, { ...options, variables: { ...options.variables, after } });
      const { nodes, cursor } = readPage(data);
      if (cursor && cursor === after) throw stuck("Pass `after: $after` to the connection.");
      yield* nodes;
      after = cursor;
    } while (after);
  }

  async function draftRest(method: Method, target: string, options: RestOptions): Promise<Call> {
    const [path = "", ...query] = target.split("?");
    if (/^(\w+:|\/\/)|#/.test(path)) {
      throw new ShopifyAuthError("invalid_request", 'Give a path such as "products", not a URL.', { shop });
    }
    const request = { searchParams: options.searchParams, data: options.data as JsonObject };
    const call = await draft(options, (own) => createAdminRestApiClient(own)[method](path, request));
    if (query.length === 0) return call;
    return { ...call, url: `${call.url}${call.url.includes("?") ? "&" : "?"}${query.join("?")}` };
  }

  function runRest(call: Call, options: RestOptions): Promise<RestResult<Untyped>> {
    return run(call, call.method === "GET", options, (answer) => readRest(shop, answer));
  }

  async function* paginateRest(path: string, options: RestOptions = {}): AsyncGenerator<Untyped, void> {
    const call = await draftRest("get", path, options);
    for (let url: string | undefined = call.url; url; ) {
      const { data, headers } = await runRest({ ...call, url }, options);
      const next = nextLink(headers.link);
      if (next === url) throw stuck("The Link header names the same page.");
      yield* Object.values(data).find(Array.isArray) ?? [];
      url = next;
    }
  }

  const rest =
    (method: Method): RestCall =>
    async (path, options = {}) =>
      runRest(await draftRest(method, path, options), options);

  return {
    shop,
    graphql,
    paginate,
    rest: {
      get: rest("get"),
      post: rest("post"),
      put: rest("put"),
      delete: rest("delete"),
      paginate: paginateRest,
    },
  };
}

function stuck(hint: string): ShopifyAuthError {
  return new ShopifyAuthError("invalid_request", `Paging does not advance. ${hint}`);
}
