import type { Faults } from "../faults";
import type { LocalRequest, LocalResponse } from "../server";
import { answerAdmin } from "./admin";
import { answerAdminApi } from "./admin-api";
import { answerAppBridge } from "./cdn";
import { answerCharge } from "./charges";
import { adminUrl, answerAuthorize, answerListing, answerManagedInstall, redirect } from "./merchant";
import { messagePage } from "./pages";
import { SHOP_DOMAIN, type State } from "./state";
import { answerTokenRequest, operationName, readForm } from "./token-endpoint";

/** Serves `https://HOST/PATH` as `/HOST/PATH`. */
export async function routeRequest(
  state: State,
  faults: Faults,
  request: LocalRequest,
): Promise<LocalResponse | undefined> {
  try {
    return await answerByPath(state, faults, request);
  } finally {
    // Before the answer leaves, so that the app never holds a token that a kept simulator has forgotten.
    state.save?.();
  }
}

async function answerByPath(state: State, faults: Faults, request: LocalRequest): Promise<LocalResponse | undefined> {
  const [, host = "", path = ""] = request.path.match(/^\/([^/]*)(.*)$/) ?? [];
  if (["/", "/install", "/admin.shopify.com/"].includes(request.path)) return answerListing(state, request);
  if (request.path === "/cdn.shopify.com/shopifycloud/app-bridge.js") return answerAppBridge(state, request);
  const store = host === "admin.shopify.com" && path.match(/^\/store\/([a-z0-9][a-z0-9-]*)(\/.*)$/);
  if (store && store[2] === "/oauth/install")
    return answerManagedInstall(state, state.shop(store[1] as string), request);
  if (store) return answerAdmin(state, state.shop(store[1] as string), store[2] as string, request);
  if (!SHOP_DOMAIN.test(host)) return notFound();

  const shop = state.shop(host);
  const call = {
    service: "shopify",
    shop: host,
    path,
    headers: request.headers,
    body: request.body.toString(),
  } as const;
  if (path === "/admin/oauth/access_token" && request.method === "POST") {
    const form = readForm(request);
    return faults.pass({ ...call, operation: operationName(form) }, async () => answerTokenRequest(state, shop, form));
  }
  if (path.startsWith("/admin/api/")) {
    const operation = path.endsWith("/graphql.json") ? "graphql" : "rest";
    return faults.pass({ ...call, operation }, () => answerAdminApi(state, shop, path, request));
  }
  if (path === "/admin/oauth/authorize") return answerAuthorize(state, shop, request);
  if (path === "/admin/oauth/install") return answerManagedInstall(state, shop, request);
  const charge = path.match(/^\/admin\/charges\/(\d+)\/confirm$/)?.[1];
  if (charge) return answerCharge(state, shop, charge, request);
  const appPath = `/admin/apps/${state.app.clientId}`;
  if (!`${path}/`.startsWith(`${appPath}/`)) return notFound();
  return redirect(adminUrl(state, shop) + path.slice(appPath.length) + (request.rawQuery && `?${request.rawQuery}`));
}

function notFound(): LocalResponse {
  return messagePage(404, "Not found", "The simulator has nothing at this address.");
}
