import { type HttpEvent, readBody } from "../shared/aws/http-api";
import { toEvent } from "./gateway";
import type { Simulator } from "./simulator";
import type { StaffName } from "./simulator/state";

export interface RequestOptions {
  readonly method?: string;
  readonly headers?: Record<string, string>;
  readonly body?: string;
  /** Who is signed in to an embedded app. In a standalone app it is whoever installed last. */
  readonly staff?: StaffName;
}

/** Without `customerId` the buyer is a guest. */
type BuyerOptions = Omit<RequestOptions, "staff"> & { readonly customerId?: string };

/** A genuine request from each kind of caller, as the event that your handler would get. */
export interface CallerEvents {
  /** A fetch from the app's own page. */
  event(shop: string, path?: string, options?: RequestOptions): HttpEvent;
  /** A plain form that the app's own page posts. In an embedded app it has a hidden `id_token`. */
  formEvent(
    shop: string,
    path?: string,
    fields?: Record<string, string>,
    options?: Pick<RequestOptions, "headers" | "staff">,
  ): HttpEvent;
  /** A call from an admin or POS extension. */
  extensionEvent(shop: string, path?: string, options?: RequestOptions): HttpEvent;
  /** A call from a checkout or customer account extension. */
  customerEvent(shop: string, path?: string, options?: BuyerOptions): HttpEvent;
  /** A storefront request, as the app proxy forwards it. The path's query is the visitor's. */
  proxyEvent(shop: string, path?: string, options?: BuyerOptions): HttpEvent;
  /** A call to a fulfillment or carrier service or, with `shopify.flowAction(…)` as the payload, a Flow action. */
  signedPostEvent(shop: string, path?: string, payload?: object | string | Buffer): HttpEvent;
}

type HeaderValues = Record<string, string>;
type RequestParts = Omit<RequestOptions, "body"> & { readonly body?: string | Buffer };

const EXTENSIONS = "https://extensions.shopifycdn.com";

/** `cookieOf` gives the cookies of the browser that last signed in to a shop's standalone app. */
export function createCallerEvents(
  shopify: Simulator,
  cookieOf: (shop: string) => string,
): CallerEvents & { staffHeaders(shop: string, options: RequestOptions): HeaderValues } {
  const bearer = (token: string): HeaderValues => ({ authorization: `Bearer ${token}` });
  const browser = (shop: string): HeaderValues => ({ cookie: cookieOf(shop), origin: new URL(shopify.app.url).origin });

  function staffHeaders(shop: string, { staff, headers }: RequestOptions): HeaderValues {
    return mergeHeaders(shopify.app.embedded ? bearer(shopify.sessionToken(shop, { staff })) : browser(shop), headers);
  }

  return {
    staffHeaders,
    event: (shop, path, options = {}) => buildEvent(path, staffHeaders(shop, options), options),
    formEvent(shop, path, fields, { staff, headers } = {}) {
      const { embedded } = shopify.app;
      const hidden = embedded ? { id_token: shopify.sessionToken(shop, { staff }) } : undefined;
      const form = {
        "content-type": "application/x-www-form-urlencoded",
        accept: "text/html",
        "sec-fetch-dest": embedded ? "iframe" : "document",
        ...(!embedded && browser(shop)),
      };
      const body = String(new URLSearchParams({ ...hidden, ...fields }));
      return buildEvent(path, form, { method: "POST", headers, body });
    },
    extensionEvent: (shop, path, options = {}) =>
      buildEvent(path, { origin: EXTENSIONS, ...bearer(shopify.sessionToken(shop, options)) }, options),
    customerEvent: (shop, path, options = {}) =>
      buildEvent(path, { origin: EXTENSIONS, ...bearer(shopify.customerToken(shop, options)) }, options),
    proxyEvent(shop, target = "/", options = {}) {
      const { pathname, searchParams } = new URL(target, shopify.url);
      const own = Object.fromEntries([...searchParams.keys()].map((key) => [key, searchParams.getAll(key)]));
      const query = shopify.proxyQuery(shop, { ...own, logged_in_customer_id: options.customerId ?? "" });
      return buildEvent(`${pathname}?${query}`, {}, options);
    },
    signedPostEvent: (shop, path, payload = {}) =>
      buildEvent(path, {}, { method: "POST", ...shopify.signedPost(shop, payload) }),
  };
}

export function toRequest(base: string, event: HttpEvent): Request {
  const { rawPath, rawQueryString, headers, cookies, body, requestContext } = event;
  return new Request(`${base}${rawPath}${rawQueryString && `?${rawQueryString}`}`, {
    method: requestContext.http.method,
    headers: { ...(headers as HeaderValues), ...(cookies && { cookie: cookies.join("; ") }) },
    body: body === undefined ? undefined : new Uint8Array(readBody(event)),
    redirect: "manual",
  });
}

function buildEvent(
  target = "/",
  authHeaders: HeaderValues,
  { method = "GET", headers, body = "" }: RequestParts,
): HttpEvent {
  const [path = "/", ...query] = target.split("?");
  const all = mergeHeaders({ "content-type": "application/json", ...authHeaders }, headers);
  const request = { method, path, rawQuery: query.join("?"), headers: all, body: Buffer.from(body) };
  return toEvent(request, { method: "ANY", path: path === "/" ? "/" : "/{proxy+}" });
}

/** The test's own headers replace ours, however it spells them. */
function mergeHeaders(ours: HeaderValues, own: HeaderValues | undefined): HeaderValues {
  return { ...ours, ...Object.fromEntries(new Headers(own)) };
}
