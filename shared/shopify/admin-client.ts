import type { AdminOperations, ReturnData, SearchParams } from "@shopify/admin-api-client";
import { withTimeLimit } from "../base/deadline";
import { ShopifyAuthError } from "../base/errors";
import type { JsonObject } from "../base/json";
import { SECOND } from "../base/time";
import { type AdminResponse, redactAndShorten } from "./admin-errors";
import { type AdminRequest, graphqlRequest, isSupportedVersion, restRequest } from "./admin-request";
import { callAdminApi, type TokenSource } from "./admin-transport";
import { type GraphqlResult, parseGraphqlResult, readConnectionPage } from "./graphql";
import { parseRestResult, type RestResult, readRestPage, requestForSeeOther } from "./rest";
import type { Shop } from "./shop";
import { LATEST_API_VERSION } from "./urls";

export interface CallOptions {
  /** The Admin API version. The default is the app's. */
  readonly apiVersion?: string;
  /** How long one call may take, with its waits and retries. The default is 30 seconds. A wrapper's deadline caps it. */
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
  /**
   * A path with a `.` or `..` segment, a backslash or a control character throws `invalid_request`. A 303 to the same
   * shop's `/admin/` is followed with a GET, five times at most. Any other redirect throws `rest_error`.
   */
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

const MAX_REDIRECTS = 5;

const warned = new Set<string>();

export function buildAdminClient(shop: Shop, getToken: TokenSource, defaults: ClientOptions): AdminClient {
  function warnOnce(message: string): void {
    if (warned.has(message) || warned.size >= 1000) return;
    warned.add(message);
    defaults.warn(message);
  }

  function chooseAndCheckVersion(options: CallOptions): string {
    const version = (options.apiVersion ?? defaults.apiVersion ?? LATEST_API_VERSION).trim();
    if (!isSupportedVersion(version)) warnOnce(`API version ${version} is not supported.`);
    return version;
  }

  function withCallTimeout<T>(options: CallOptions, work: () => Promise<T>): Promise<T> {
    return withTimeLimit(options.timeoutMs ?? defaults.timeoutMs ?? 30 * SECOND, work);
  }

  function send<T>(request: AdminRequest, read: (answer: AdminResponse) => T): Promise<T> {
    return callAdminApi(shop, getToken, request, (answer) => {
      const deprecated = answer.headers["x-shopify-api-deprecated-reason"];
      if (deprecated) warnOnce(`Shopify reports a deprecated call: ${redactAndShorten(deprecated)}`);
      return read(answer);
    });
  }

  async function graphql(operation: string, options: GraphqlOptions = {}): Promise<GraphqlResult<Untyped>> {
    const request = graphqlRequest(shop, chooseAndCheckVersion(options), operation, options.variables);
    return withCallTimeout(options, () => send(request, (answer) => parseGraphqlResult(answer, request.readOnly)));
  }

  async function* paginate(query: string, options: GraphqlOptions = {}): AsyncGenerator<Untyped, void> {
    let after = options.variables?.after;
    do {
      const { data } = await graphql(query, { ...options, variables: { ...options.variables, after } });
      const { nodes, cursor } = readConnectionPage(data);
      if (cursor && cursor === after) throw pagingStuckError("Pass `after: $after` to the connection.");
      yield* nodes;
      after = cursor;
    } while (after);
  }

  /** Each redirect is followed as a separate call, so that retrying it never repeats the write that came before it. */
  async function sendRest<T>(request: AdminRequest, read: (answer: AdminResponse) => T, hops = 0): Promise<T> {
    const step = await send(request, (answer) => {
      const other = hops < MAX_REDIRECTS && requestForSeeOther(answer, request.url);
      return other ? { other } : { result: read(answer) };
    });
    return step.other ? sendRest(step.other, read, hops + 1) : step.result;
  }

  async function* paginateRest(path: string, options: RestOptions = {}): AsyncGenerator<Untyped, void> {
    const first = restRequest(shop, chooseAndCheckVersion(options), "GET", path, options);
    for (let url: string | undefined = first.url; url; ) {
      const request: AdminRequest = { ...first, url };
      const { items, next } = await withCallTimeout(options, () => sendRest(request, readRestPage));
      if (next === url) throw pagingStuckError("The Link header names the same page.");
      yield* items;
      url = next;
    }
  }

  const restMethod =
    (method: string): RestCall =>
    async (path, options = {}): Promise<RestResult<Untyped>> =>
      withCallTimeout(options, () =>
        sendRest(restRequest(shop, chooseAndCheckVersion(options), method, path, options), parseRestResult),
      );

  return {
    shop,
    graphql,
    paginate,
    rest: {
      get: restMethod("GET"),
      post: restMethod("POST"),
      put: restMethod("PUT"),
      delete: restMethod("DELETE"),
      paginate: paginateRest,
    },
  };
}

function pagingStuckError(hint: string): ShopifyAuthError {
  return new ShopifyAuthError("invalid_request", `Paging does not advance. ${hint}`);
}
