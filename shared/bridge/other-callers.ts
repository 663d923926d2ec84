// Signed posts, the app proxy and extensions. Our check of each comes first, and picks the inner app.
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
    // The app may read the shop from where the library does.
    if ((kind === "flow" ? payload.shopify_domain : incoming.headers["x-shopify-shop-domain"]) !== shop) {
      throw new ShopifyAuthError("invalid_request", "The request does not name one shop where its kind does.");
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

    // The library knows only one of Shopify's two sort orders. It reads nothing but the shop, so it gets only that.
    const timestamp = String(Math.floor(Date.now() / 1000));
    const signature = createHmac("sha256", secret).update(`shop=${shop}timestamp=${timestamp}`).digest("hex");
    const resignedRequest = new Request(new URL(`?${new URLSearchParams({ shop, timestamp, signature })}`, url));
    const context = await withSessionLoader(
      () => loadOfflineSessionWithTimeLimit(shop),
      () => app.authenticate.public.appProxy(resignedRequest),
    );
    return { ...context, liquid: (...given: unknown[]) => withNoStoreByDefault(context.liquid(...given)) };
  });
}

/** The answer may be for one customer alone. */
function withNoStoreByDefault(response: Response): Response {
  if (!response.headers.has("cache-control")) response.headers.set("cache-control", "no-store");
  return response;
}

/** A router changes the query that a loader sees: it may add an empty `index`, and Remix removes its `_data`. */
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

/** The library takes any token under the secret. One that is not of this kind gets the app that refuses it. */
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
