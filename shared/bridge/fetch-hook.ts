// Replaces the fetch function of Shopify's library. Every call that the library makes passes through here, so that it
// gets the shop's current token and never reaches the token endpoint.
import { STATUS_CODES } from "node:http";
import { abstractFetch, setAbstractFetchFunc } from "@shopify/shopify-api/runtime";
import { addErrorToLog } from "../aws/telemetry";
import { ENV } from "../base/env";
import { hasCode, ShopifyAuthError } from "../base/errors";
import { type HttpResponse, sendHttpRequest } from "../base/http";
import { MINUTE } from "../base/time";
import { toResponse } from "../callers/request-wrapper";
import { isTokenRejection } from "../shopify/admin-errors";
import { rejectPathTraversal } from "../shopify/admin-request";
import { asShop } from "../shopify/shop";
import { applyEndpointOverride } from "../shopify/urls";
import { jsonReply } from "../web/replies";
import { findProviderByAccessToken, type TokenProvider } from "./sessions";

const ADMIN_TOKEN_HEADER = "x-shopify-access-token";
const STOREFRONT_TOKEN_HEADER = "shopify-storefront-private-token";

/** The library sets no timeout, so we use five minutes, as Node's `fetch` does. */
const LIMITS = { timeoutMs: 5 * MINUTE, maxBytes: 32 * 1024 * 1024 };

/**
 * The host that `checkLibrary` calls. It cannot exist (RFC 6761 §6.4). The hook responds with the caller's user agent.
 */
export const PROBE_HOST = "probe.invalid";

export function installFetchHook(): void {
  setAbstractFetchFunc(fetchHook);
}

export function checkFetchHookIsInstalled(): void {
  if (abstractFetch === fetchHook) return;
  throw new ShopifyAuthError(
    "invalid_setting",
    "The fetch hook of withShopifyAuth has been replaced. Import any adapter of @shopify/shopify-api before withShopifyAuth is called, and do not call setAbstractFetchFunc.",
  );
}

async function fetchHook(input: string | URL | Request, init: RequestInit = {}): Promise<Response> {
  const given = String(input instanceof Request ? input.url : input);
  const url = new URL(given);
  const headers = new Headers(init.headers);
  if (url.host === PROBE_HOST) return jsonResponse(200, { data: { userAgent: headers.get("user-agent") } });
  if (/\/oauth\/access_token/.test(url.pathname) && !isForAnotherApp(init.body)) {
    const message = "Shopify's library may not call the token endpoint: that would retire the stored refresh token.";
    throw new ShopifyAuthError("invalid_setting", message);
  }

  // Our HTTP client does not decompress.
  headers.delete("accept-encoding");
  const tokenHeader = headers.has(ADMIN_TOKEN_HEADER) ? ADMIN_TOKEN_HEADER : STOREFRONT_TOKEN_HEADER;
  const provider = findProviderByAccessToken(headers.get(tokenHeader) ?? "");
  const shop = asShop(url.host);
  if (shop) {
    rejectPathTraversal(shop, given.split("?")[0] ?? "");
    // The library's REST client takes its scheme from the app's URL, which is http in local development.
    url.protocol = "https:";
  }
  if (!provider) return fetch(shop && !(input instanceof Request) ? applyEndpointOverride(url.href) : input, init);
  if (shop !== provider.shop) {
    throw new ShopifyAuthError("invalid_request", `The URL is outside ${provider.shop}, so the token was not sent.`);
  }
  return sendWithCurrentToken(provider, tokenHeader === ADMIN_TOKEN_HEADER, (accessToken) => {
    headers.set(tokenHeader, accessToken);
    const { method = "GET", body, signal } = init;
    const call = {
      method,
      url: applyEndpointOverride(url.href),
      headers: Object.fromEntries(headers),
      signal: signal ?? undefined,
    };
    // The library's clients send JSON text.
    return sendHttpRequest({ ...call, body: typeof body === "string" ? body : undefined }, LIMITS);
  });
}

/** The same process may also hold a client for another Shopify app, which shares this copy of the library. */
function isForAnotherApp(body: RequestInit["body"]): boolean {
  const clientId = process.env[ENV.clientId]?.trim();
  return typeof body === "string" && body.includes("client_id") && clientId !== undefined && !body.includes(clientId);
}

/**
 * Sends the request with the current token. If the Admin API rejects the token, gets a new one and sends the request
 * once more. That is safe, since Shopify ran nothing the first time.
 */
async function sendWithCurrentToken(
  { getToken }: TokenProvider,
  isAdminApi: boolean,
  attempt: (accessToken: string) => Promise<HttpResponse>,
): Promise<Response> {
  try {
    const { accessToken } = await getToken();
    const first = await attempt(accessToken);
    const refused = isAdminApi && isTokenRejection(first);
    const { status, headers, body } = refused ? await attempt((await getToken(accessToken)).accessToken) : first;
    const headerPairs = Object.entries(headers).map(([name, value]): [string, string] => [name, String(value)]);
    return new Response(body.length > 0 ? body.toString() : null, {
      status,
      statusText: STATUS_CODES[status],
      headers: headerPairs,
    });
  } catch (error) {
    // These errors are turned into the responses that Shopify would give, which the library knows how to handle.
    const isUnauthorized = hasCode(
      error,
      "not_installed",
      "reauthorization_required",
      "invalid_session_token",
      "consent_required",
    );
    if (!isUnauthorized && !hasCode(error, "shop_unavailable")) throw error;
    addErrorToLog(error);
    return jsonResponse(isUnauthorized ? 401 : (error.details.status ?? 402), { errors: error.message });
  }
}

/** `Response.json` is avoided, since the Response that Remix's installGlobals() installs lacks it. */
function jsonResponse(status: number, body: object): Response {
  return toResponse(jsonReply(status, body));
}
