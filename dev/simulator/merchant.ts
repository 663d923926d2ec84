import type { LocalRequest, LocalResponse } from "../server";
import { consentPage, listingPage, messagePage, oauthErrorPage } from "./pages";
import { hostParameter, type Params, signQuery, signSessionToken } from "./signing";
import {
  handleOf,
  includesScope,
  randomToken,
  SHOP_DOMAIN,
  type SimulatedShop,
  STAFF,
  type StaffName,
  type State,
} from "./state";
import { grantScopes } from "./webhooks";

export interface LaunchOptions {
  /** As the admin opens its frame, with a session token. */
  readonly inFrame?: boolean;
  readonly staff?: StaffName;
  /** A path below the app's URL. */
  readonly path?: string;
  /** More parameters to sign, or replacements. */
  readonly params?: Params;
}

const CODE_LIFETIME_MS = 10 * 60_000;

export function launchUrl(state: State, { domain }: SimulatedShop, options: LaunchOptions = {}): string {
  const { inFrame, staff = "owner", path = "/", params } = options;
  const framed = inFrame && {
    embedded: "1",
    id_token: signSessionToken(state, domain, STAFF[staff]),
    locale: "en",
    session: randomToken(""),
  };
  return `${state.app.url}${path}?${signQuery(state, { shop: domain, host: hostParameter(domain), ...framed, ...params })}`;
}

export function adminUrl({ url, app }: State, { domain }: SimulatedShop): string {
  return `${url}/admin.shopify.com/store/${handleOf(domain)}/apps/${app.clientId}`;
}

/** The app's listing, and its Install button. */
export function answerListing(state: State, { path, rawQuery }: LocalRequest): LocalResponse {
  const query = new URLSearchParams(rawQuery);
  if (path !== "/install") return listingPage(state, "demo-shop.myshopify.com");
  const name = (query.get("shop") ?? "").trim().toLowerCase();
  if (!SHOP_DOMAIN.test(name) && !SHOP_DOMAIN.test(`${name}.myshopify.com`)) {
    return messagePage(400, "No such shop", "Give a name of letters, digits and hyphens.");
  }
  const shop = state.shop(name);
  if (state.app.legacyInstallFlow || query.get("flow") === "code") return redirect(launchUrl(state, shop));
  return redirect(`/${shop.domain}/admin/oauth/install?client_id=${state.app.clientId}`);
}

/** /admin/oauth/authorize: the authorization code grant. */
export async function answerAuthorize(
  state: State,
  shop: SimulatedShop,
  request: LocalRequest,
): Promise<LocalResponse> {
  const query = new URLSearchParams(request.rawQuery);
  const redirectUri = query.get("redirect_uri") ?? "";
  if (query.get("client_id") !== state.app.clientId) return unknownApp();
  if (!state.app.redirectUrls.includes(redirectUri))
    return oauthErrorPage("invalid_request", "The redirect_uri is not whitelisted");

  // Under managed installation a shop can only grant what the app's released version declares.
  const declared = [...state.app.scopes, ...state.app.optionalScopes];
  const asked = parseScopes(query.get("scope")).filter(
    (scope) => state.app.legacyInstallFlow || includesScope(declared, scope),
  );
  const decision = consentDecision(shop, asked, request);
  if (!decision) return consentPage(state, shop, asked);
  const redirectToApp = (params: Params): LocalResponse => {
    const echoed = query.has("state") && { state: query.get("state") as string };
    return redirect(
      `${redirectUri}?${signQuery(state, { ...params, ...echoed, shop: shop.domain, host: hostParameter(shop.domain) })}`,
    );
  };
  if (decision === "deny") return redirectToApp({ error: "access_denied" });

  const kept = state.app.legacyInstallFlow ? [] : grantedOptionalScopes(state, shop);
  const install = await grantScopes(state, shop, [...asked, ...kept]);
  const code = randomToken("");
  const staff = query.get("grant_options[]") === "per-user" ? STAFF[signedInStaff(request)] : undefined;
  state.codes.set(code, { install, staff, expiresAt: Date.now() + CODE_LIFETIME_MS });
  return redirectToApp({ code });
}

/** /admin/oauth/install: Shopify-managed installation, which sends no callback. */
export async function answerManagedInstall(
  state: State,
  shop: SimulatedShop,
  request: LocalRequest,
): Promise<LocalResponse> {
  const query = new URLSearchParams(request.rawQuery);
  const optional = parseScopes(query.get("optional_scopes"));
  if (query.get("client_id") !== state.app.clientId) return unknownApp();
  if (!optional.every((scope) => includesScope(state.app.optionalScopes, scope))) {
    return oauthErrorPage("invalid_scope", "The app has not declared this optional scope");
  }
  const asked = [...new Set([...state.app.scopes, ...grantedOptionalScopes(state, shop), ...optional])];
  const decision = consentDecision(shop, asked, request);
  if (!decision) return consentPage(state, shop, asked);
  if (decision === "approve") await grantScopes(state, shop, asked);
  return redirect(state.app.embedded || !shop.install ? adminUrl(state, shop) : launchUrl(state, shop));
}

export function redirect(location: string): LocalResponse {
  return { status: 302, headers: { location } };
}

/** Shopify skips the consent page when the app already has all that it asks for. */
function consentDecision(
  { install }: SimulatedShop,
  asked: string[],
  { method, body }: LocalRequest,
): "approve" | "deny" | undefined {
  if (method === "POST") return new URLSearchParams(body.toString()).get("decision") === "approve" ? "approve" : "deny";
  return install && asked.every((scope) => includesScope(install.scopes, scope)) ? "approve" : undefined;
}

function grantedOptionalScopes({ app }: State, { install }: SimulatedShop): string[] {
  return install?.scopes.filter((scope) => app.optionalScopes.includes(scope)) ?? [];
}

export function signedInStaff({ rawQuery, headers }: LocalRequest): StaffName {
  const names = [new URLSearchParams(rawQuery).get("staff"), headers.cookie?.match(/\bstaff=(\w+)/)?.[1]];
  return names.find((name): name is StaffName => Object.hasOwn(STAFF, name ?? "")) ?? "owner";
}

function parseScopes(text: string | null): string[] {
  return (text ?? "").split(",").filter(Boolean);
}

function unknownApp(): LocalResponse {
  return oauthErrorPage("application_cannot_be_found", "Could not find an app with this client_id");
}
