import { randomUUID } from "node:crypto";
import { json, type LocalRequest, type LocalResponse } from "../server";
import { answerGraphql } from "./graphql";
import {
  addProduct,
  includesScope,
  type SimulatedShop,
  STATUS_OF_STATE,
  type State,
  scopesOf,
  type Token,
} from "./state";
import { takeFromBucket } from "./throttle";

/** /admin/api/{version}/{resource}.json */
export async function answerAdminApi(
  state: State,
  shop: SimulatedShop,
  path: string,
  request: LocalRequest,
): Promise<LocalResponse> {
  const response = await answerResource(state, shop, path, request);
  return { ...response, headers: { ...response.headers, "x-request-id": randomUUID() } };
}

async function answerResource(
  state: State,
  shop: SimulatedShop,
  path: string,
  request: LocalRequest,
): Promise<LocalResponse> {
  const token = state.accessTokens.get(request.headers["x-shopify-access-token"] ?? "");
  if (!state.isValidToken(token, shop)) return json(401, { errors: "[API] Invalid API key or access token" });
  const unavailable = STATUS_OF_STATE[shop.state];
  if (unavailable) return json(unavailable, { errors: "Unavailable Shop" });
  if (token.expiresAt === undefined && token.secret !== undefined && state.behaviour.refuseNonExpiringTokens) {
    return json(403, { errors: "[API] Non-expiring access tokens are no longer accepted for the Admin API." });
  }
  const resource = path.match(/^\/admin\/api\/(?:\d{4}-\d\d|unstable)\/(.+)\.json$/)?.[1];
  if (resource === "graphql" && request.method === "POST") return answerGraphql(state, token, request.body.toString());

  const { perSecond } = state.behaviour.restBucket;
  const { allowed, available } = takeFromBucket(shop.buckets.rest, state.behaviour.restBucket, 1);
  if (!allowed) {
    return json(
      429,
      { errors: "Exceeded the call limit." },
      { "retry-after": ((1 - available) / perSecond).toFixed(2) },
    );
  }
  if (resource === "shop") return json(200, { shop: { id: shop.id, name: shop.name, myshopify_domain: shop.domain } });
  const product = resource?.match(/^products(?:\/(\d+))?$/);
  return product ? answerProducts(token, product[1], `https://${shop.domain}${path}`, request) : notFound();
}

function answerProducts(token: Token, id: string | undefined, url: string, request: LocalRequest): LocalResponse {
  const scope = request.method === "GET" ? "read_products" : "write_products";
  if (!includesScope(scopesOf(token), scope)) {
    return json(403, { errors: `[API] This action requires merchant approval for ${scope} scope.` });
  }
  const all = token.install.shop.products;
  if (request.method === "GET" && !id) return listProducts(all, url, new URLSearchParams(request.rawQuery));

  const found = all.find((product) => product.id === id);
  if (request.method === "POST" ? id : !found) return notFound();
  if (request.method === "GET") return jsonWithLongIds(200, { product: found });
  if (found && request.method === "DELETE") {
    all.splice(all.indexOf(found), 1);
    return json(200, {});
  }
  const title = JSON.parse(request.body.toString() || "{}").product?.title;
  if (!title) return json(422, { errors: { title: ["can't be blank"] } });
  if (found) return jsonWithLongIds(200, { product: Object.assign(found, { title }) });
  return jsonWithLongIds(201, { product: addProduct(token.install.shop, title) });
}

function listProducts(all: SimulatedShop["products"], url: string, query: URLSearchParams): LocalResponse {
  const limit = Math.min(Number(query.get("limit")) || 50, 250);
  const from = Number(atob(query.get("page_info") ?? ""));
  const link = (at: number, rel: string): string =>
    `<${url}?${new URLSearchParams({ limit: String(limit), page_info: btoa(String(at)) })}>; rel="${rel}"`;
  const links = [
    from > 0 && link(from - limit, "previous"),
    from + limit < all.length && link(from + limit, "next"),
  ].filter(Boolean);
  return jsonWithLongIds(
    200,
    { products: all.slice(from, from + limit) },
    {
      "x-shopify-api-deprecated-reason": "https://shopify.dev/api/admin-rest/latest/resources/product",
      ...(links.length > 0 && { link: links.join(", ") }),
    },
  );
}

/** REST writes ids as bare numbers, however long. */
function jsonWithLongIds(status: number, value: object, headers: Record<string, string> = {}): LocalResponse {
  return { ...json(status, {}, headers), body: JSON.stringify(value).replace(/"id":"(\d+)"/g, '"id":$1') };
}

function notFound(): LocalResponse {
  return json(404, { errors: "Not Found" });
}
