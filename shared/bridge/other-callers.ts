// The bridge's authentication of signed posts, the app proxy and extensions. We verify each request first, and then
// pass it to the instance of Shopify's library that has the matching secret.
import { createHmac } from "node:crypto";
import { clientSecrets } from "../aws/client-secret";
import { addLogFields, logRefusal } from "../aws/telemetry";
import { hasCode, ShopifyAuthError } from "../base/errors";
import { loadSecrets } from "../callers/preload";
import { verifySignedPost } from "../callers/signed-post";
import { setting } from "../config/settings";
import { verifyProxyQuery } from "../shopify/hmac";
import type { Shop } from "../shopify/shop";
import { MAX_BODY_BYTES } from "../shopify/webhook";
import { readRequest } from "../web/request";
import type { LibraryApps } from "./library-apps";
import type { LibraryApp, ProxyContext } from "./library-types";
import { loadOfflineSessionWithTimeLimit, withSessionLoader } from "./storage";
import { throwErrorsAsResponses, verifyAndFindSecret } from "./verify";

export function authenticateSignedPost(
  apps: LibraryApps,
  kind: "flow" | "fulfillmentService",
  request: Request,
): Promise<unknown> {
  return throwErrorsAsResponses(async () => {
    if (request.method !== "POST") return (await apps.forSecret()).authenticate[kind](request);
    const incoming = readRequest(request);
    const body = await incoming.body(MAX_BODY_BYTES);
    const { verified, secret } = await verifyAndFindSecret(await loadSecrets(), (some) =>
      verifySignedPost(body, incoming.headers, some),
    );
    const { shop, payload } = verified;
    // The app may read the shop from the same field as the library does, so that field must name the verified shop.
    if ((kind === "flow" ? payload.shopify_domain : incoming.headers["x-shopify-shop-domain"]) !== shop) {
      throw new ShopifyAuthError(
        "invalid_request",
        "The request's shop is missing, or differs between its body and its header.",
      );
    }
    addLogFields({ shop });
    const app = await apps.forSecret(secret);
    return withSessionLoader(
      () => loadOfflineSessionWithTimeLimit(shop),
      () => app.authenticate[kind](request),
    );
  });
}

export function authenticateProxy(apps: LibraryApps, request: Request): Promise<ProxyContext> {
  return throwErrorsAsResponses(async () => {
    const url = new URL(request.url);
    const { verified: shop, secret } = await verifyAndFindSecret(await loadSecrets(), (some) =>
      verifyProxyUrl(url, some),
    );
    addLogFields({ shop });
    const app = await apps.forSecret(secret);

    // Shopify sorts the signed parameters in two ways, and the library accepts only one of them. It reads nothing but
    // the shop from the query, so it is given a newly signed query with only that.
    const timestamp = String(Math.floor(Date.now() / 1000));
    const signature = createHmac("sha256", secret).update(`shop=${shop}timestamp=${timestamp}`).digest("hex");
    const resignedRequest = new Request(new URL(`?${new URLSearchParams({ shop, timestamp, signature })}`, url));
    const context = await withSessionLoader(
      () => loadOfflineSessionWithTimeLimit(shop),
      () => app.authenticate.public.appProxy(resignedRequest),
    );
    return { ...context, liquid: (...given: unknown[]) => setNoStoreByDefault(context.liquid(...given)) };
  });
}

/** A response through the app proxy may be meant for one customer, so it is not cached unless the app says so. */
function setNoStoreByDefault(response: Response): Response {
  if (!response.headers.has("cache-control")) response.headers.set("cache-control", "no-store");
  return response;
}

/**
 * Verifies the proxy's signature, and returns the shop. A router changes the query before a loader sees it: it may add
 * an empty `index`, and Remix removes `_data`. So each query that Shopify could have signed is tried.
 */
function verifyProxyUrl({ pathname, searchParams }: URL, secrets: readonly string[]): Shop {
  const route = `routes/${pathname.replace(/^\/|\/$/g, "").replaceAll("/", ".")}`;
  const withoutIndex = [...searchParams].filter(([name, value]) => name !== "index" || value !== "");
  const possibleSignedQueries: [string, string][][] = [
    withoutIndex,
    [["_data", route], ...withoutIndex],
    [["_data", `${route}._index`], ...searchParams],
  ];
  for (const pairs of possibleSignedQueries) {
    try {
      return verifyProxyQuery(new URLSearchParams(pairs), secrets).shop;
    } catch (error) {
      if (!hasCode(error, "invalid_signature")) throw error;
    }
  }
  return verifyProxyQuery(searchParams, secrets).shop;
}

export type VerifyToken = (jwt: string, clientId: string, secrets: readonly string[]) => Promise<{ shop?: Shop }>;

/**
 * Shopify's library accepts any token that is signed with the secret, whatever kind of caller it is for. So a token
 * that fails `verify` is given to the instance that rejects every token.
 */
export function chooseAppForExtension(apps: LibraryApps, verify: VerifyToken, request: Request): Promise<LibraryApp> {
  return throwErrorsAsResponses(async () => {
    const jwt = request.headers.get("authorization")?.replace("Bearer ", "");
    if (!jwt || request.method === "OPTIONS") return apps.forSecret();
    try {
      const { verified, secret } = await verifyAndFindSecret(await clientSecrets(), (some) =>
        verify(jwt, setting("clientId"), some),
      );
      addLogFields({ shop: verified.shop });
      return await apps.forSecret(secret);
    } catch (error) {
      if (!hasCode(error, "invalid_session_token")) throw error;
      logRefusal(error);
      return apps.forSecret();
    }
  });
}
