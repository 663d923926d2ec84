import { json, type LocalRequest, type LocalResponse } from "../server";
import { adminPage } from "./admin-page";
import { CONTROLS, type ControlRequest } from "./controls";
import { adminUrl, launchUrl, redirect, signedInStaff } from "./merchant";
import { messagePage } from "./pages";
import { type Params, signSessionToken } from "./signing";
import { type Install, includesScope, type SimulatedShop, STAFF, type StaffName, type State } from "./state";
import { grantScopes } from "./webhooks";

const ADMIN_PARAMS = ["embedded", "hmac", "host", "id_token", "locale", "session", "shop", "signature", "timestamp"];

/** The admin: the app's page, and what its buttons post to. */
export async function answerAdmin(
  state: State,
  shop: SimulatedShop,
  path: string,
  request: LocalRequest,
): Promise<LocalResponse> {
  const staff = signedInStaff(request);
  const control = request.method === "POST" && CONTROLS.get(path);
  if (control) return withStaffCookie(staff, await answerControl(state, shop, control, request));
  if (request.method === "POST" && path === "/session-token") {
    return shop.install ? { status: 200, body: signSessionToken(state, shop.domain, STAFF[staff]) } : { status: 403 };
  }
  if (request.method === "POST" && shop.install) {
    if (path === "/revoke") return revokeTokens(state, shop, shop.install);
    if (path === "/scopes") return changeScopes(state, shop, JSON.parse(request.body.toString()));
    // For App Bridge's direct API access, which has the rights of the user who is signed in.
    if (path === "/access-token") {
      return { status: 200, body: state.issueAccessToken(shop.install, undefined, 10, STAFF[staff]).value };
    }
  }
  if (path === "/open") return redirect(launchUrl(state, shop));

  const [, section, clientId, ...below] = path.split("/");
  if (section !== "apps" || clientId !== state.app.clientId)
    return messagePage(404, "Not found", "There is no page at this address.");
  const query = new URLSearchParams(request.rawQuery);
  if (query.get("staff") === staff) query.delete("staff");
  const link = { path: `/${below.join("/")}`, params: appParams(query) };
  const notice = state.notices.get(shop.domain) ?? "";
  state.notices.delete(shop.domain);
  const view = {
    staff,
    notice,
    launchUrl: launchUrl(state, shop, { inFrame: true, staff, ...link }),
    place: `${link.path}?${query}`,
  };
  return withStaffCookie(staff, adminPage(state, shop, view));
}

/** It does not go back to the app's page, since that launch would get the shop a new token at once. */
function revokeTokens(state: State, shop: SimulatedShop, install: Install): LocalResponse {
  install.chain = undefined;
  for (const token of state.accessTokens.values()) {
    if (token.install === install) token.expiresAt = Date.now();
  }
  const next = `Background work now uses the app key. Try: shopify-auth graphql ${shop.domain} "{ shop { name } }" --local. Go back to open the app, which gets it a new token.`;
  return messagePage(200, "The token is revoked", `The app is still installed. ${next}`);
}

/** App Bridge's `shopify.scopes`. The merchant agrees to every optional scope that the app has declared. */
async function changeScopes(
  state: State,
  shop: SimulatedShop,
  { request = [], revoke = [] }: { request?: string[]; revoke?: string[] },
): Promise<LocalResponse> {
  const { scopes: required, optionalScopes: optional } = state.app;
  const had = shop.install?.scopes ?? [];
  const kept = had.filter((scope) => !revoke.includes(scope) || !includesScope(optional, scope));
  const added = request.every((scope) => includesScope(optional, scope)) ? request : [];
  const { scopes } = await grantScopes(state, shop, [
    ...required.filter((scope) => includesScope(had, scope)),
    ...kept,
    ...added,
  ]);
  return json(200, { granted: scopes, required, optional });
}

/** Uses a control, and goes back to the place in the app that was open. */
async function answerControl(
  state: State,
  shop: SimulatedShop,
  control: (use: ControlRequest) => Promise<string>,
  request: LocalRequest,
): Promise<LocalResponse> {
  const form = new URLSearchParams(request.body.toString());
  const place = new URL(`http://app/${(form.get("place") ?? "").replace(/^\//, "")}`);
  const staff = signedInStaff(request);
  const link = { inFrame: state.app.embedded, staff, path: place.pathname, params: appParams(place.searchParams) };
  const urls = { adminUrl: adminUrl(state, shop), launchUrl: launchUrl(state, shop, link) };
  state.notices.set(shop.domain, await control({ state, shop, staff, form, ...urls }));
  return redirect(urls.adminUrl + place.pathname.replace(/^\/$/, "") + place.search);
}

function withStaffCookie(staff: StaffName, response: LocalResponse): LocalResponse {
  return { ...response, headers: { ...response.headers, "set-cookie": `staff=${staff}; Path=/; SameSite=Lax` } };
}

/** The admin hands a link's parameters on to the app, but for those that it sets itself. */
function appParams(query: URLSearchParams): Params {
  const names = [...new Set(query.keys())].filter((name) => !ADMIN_PARAMS.includes(name));
  return Object.fromEntries(
    names.map((name) => {
      const values = query.getAll(name);
      return [name, values.length > 1 || name.endsWith("[]") ? values : (values[0] as string)];
    }),
  );
}
