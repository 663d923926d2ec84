import { json, type LocalRequest, type LocalResponse } from "../server";
import { oauthErrorPage } from "./pages";
import { verifiedUserId, verifyAndConsumeAssertion } from "./signing";
import {
  type Install,
  type Pair,
  randomToken,
  type SimulatedShop,
  STAFF,
  STATUS_OF_STATE,
  type Staff,
  type State,
  scopesOf,
  type Token,
} from "./state";

const DAY = 86_400_000;
const EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
const OFFLINE = "urn:shopify:params:oauth:token-type:offline-access-token";
const ONLINE = "urn:shopify:params:oauth:token-type:online-access-token";

export type Form = Record<string, string | undefined>;

export function readForm({ headers, body }: LocalRequest): Form {
  if (!headers["content-type"]?.includes("json")) return Object.fromEntries(new URLSearchParams(body.toString()));
  try {
    return Object.fromEntries(Object.entries(JSON.parse(body.toString())).map(([key, value]) => [key, String(value)]));
  } catch {
    return {};
  }
}

export function operationName({ grant_type, subject_token_type }: Form): string {
  if (grant_type === EXCHANGE) return subject_token_type === OFFLINE ? "migrate" : "exchange";
  return grant_type === "refresh_token" ? "refresh" : grant_type === "client_credentials" ? grant_type : "code";
}

/** POST /admin/oauth/access_token */
export function answerTokenRequest(state: State, shop: SimulatedShop, form: Form): LocalResponse {
  const unavailable = STATUS_OF_STATE[shop.state];
  if (unavailable) return json(unavailable, { errors: "Unavailable Shop" });
  if (form.client_assertion) return answerClientAssertion(state, shop, form);
  const secret = form.client_secret ?? "";
  if (form.client_id !== state.app.clientId || !state.app.secrets.includes(secret)) {
    return oauthError(400, "invalid_client", "The client credentials are wrong.");
  }
  const grants: Record<string, typeof answerCodeGrant> = {
    code: answerCodeGrant,
    refresh: answerRefresh,
    exchange: answerTokenExchange,
    migrate: answerMigration,
    client_credentials: answerClientCredentials,
  };
  return (grants[operationName(form)] as typeof answerCodeGrant)(state, shop, form, secret);
}

function answerCodeGrant(state: State, shop: SimulatedShop, form: Form, secret: string): LocalResponse {
  const code = state.codes.get(form.code ?? "");
  if (!code || code.install !== shop.install || code.expiresAt <= Date.now()) {
    return oauthErrorPage("invalid_request", "The authorization code was not found or was already used");
  }
  state.codes.delete(form.code as string);
  return code.staff
    ? issueOnlineToken(state, code.install, secret, code.staff)
    : issueOfflineToken(state, code.install, secret, form);
}

function answerRefresh(state: State, shop: SimulatedShop, form: Form, secret: string): LocalResponse {
  const chain = shop.install?.chain;
  const used = [chain?.pair.refresh, chain?.parent].find((token) => token?.value === form.refresh_token);
  if (!chain || !state.isValidToken(used, shop)) {
    return oauthError(401, "invalid_request", "This request requires an active refresh_token");
  }
  // The worst case that Shopify allows: repeating a refresh makes another pair, and only the last pair works.
  if (used === chain.parent) state.accessTokens.delete(chain.pair.access.value);
  else used.expiresAt = Math.min(used.expiresAt as number, Date.now() + 30 * DAY);
  return pairAnswer(issuePair(state, used.install, secret, used));
}

function answerTokenExchange(state: State, shop: SimulatedShop, form: Form, secret: string): LocalResponse {
  const userId = verifiedUserId(state, shop.domain, form.subject_token ?? "");
  const staff = Object.values<Staff>(STAFF).find(({ id }) => id === userId);
  if (!staff || form.subject_token_type !== "urn:ietf:params:oauth:token-type:id_token") {
    return oauthError(400, "invalid_subject_token", "The subject token is not valid.");
  }
  if (!shop.install) return oauthError(400, "app_not_installed", "The application is not installed on this shop.");
  if (form.requested_token_type === ONLINE) return issueOnlineToken(state, shop.install, secret, staff);
  if (form.requested_token_type === OFFLINE) return issueOfflineToken(state, shop.install, secret, form);
  return oauthError(400, "invalid_requested_token_type", "The requested token type is not known.");
}

function answerMigration(state: State, shop: SimulatedShop, form: Form, secret: string): LocalResponse {
  if (form.expiring !== "1" || form.requested_token_type !== OFFLINE) {
    return oauthError(400, "invalid_request", "A migration asks for an expiring offline token.");
  }
  const { migration, chain } = shop.install ?? {};
  // A repeat gets the same pair for seven days, unless that pair has been refreshed or replaced.
  if (
    migration &&
    migration.from === form.subject_token &&
    migration.until > Date.now() &&
    migration.pair === chain?.pair
  ) {
    migration.pair.access.expiresAt = Date.now() + state.behaviour.accessTokenSeconds * 1000;
    return pairAnswer(migration.pair);
  }
  const old = state.accessTokens.get(form.subject_token ?? "");
  if (!state.isValidToken(old, shop) || old.expiresAt !== undefined) {
    return oauthError(400, "invalid_subject_token", "The subject token is not a live non-expiring token.");
  }
  state.accessTokens.delete(old.value);
  const pair = issuePair(state, old.install, secret);
  old.install.migration = { from: old.value, pair, until: Date.now() + 7 * DAY };
  return pairAnswer(pair);
}

function answerClientCredentials(state: State, shop: SimulatedShop, _form: Form, secret: string): LocalResponse {
  if (!shop.install || !shop.ownOrganization) {
    return oauthErrorPage("shop_not_permitted", "Client credentials cannot be performed on this shop.");
  }
  return json(200, accessFields(state.issueAccessToken(shop.install, secret, 86_399)));
}

function answerClientAssertion(state: State, shop: SimulatedShop, form: Form): LocalResponse {
  const wellFormed =
    form.grant_type === "client_credentials" &&
    form.client_id === state.app.clientId &&
    form.client_assertion_type === "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
  if (!shop.install || !wellFormed || !verifyAndConsumeAssertion(state, shop.domain, form.client_assertion as string)) {
    return oauthError(401, "invalid_client", "The client assertion is not valid.");
  }
  return json(200, accessFields(state.issueAccessToken(shop.install, undefined, 3600)));
}

function issueOfflineToken(state: State, install: Install, secret: string, { expiring }: Form): LocalResponse {
  if (expiring === "1") return pairAnswer(issuePair(state, install, secret));
  return json(200, accessFields(state.issueAccessToken(install, secret, undefined)));
}

function issueOnlineToken(state: State, install: Install, secret: string, staff: Staff): LocalResponse {
  const token = state.issueAccessToken(install, secret, 86_399, staff);
  const [first_name, last_name] = staff.role.split(" ");
  return json(200, {
    ...accessFields(token),
    associated_user_scope: scopesOf(token).join(","),
    associated_user: {
      id: Number(staff.id),
      first_name,
      last_name,
      email: `${staff.role.replace(" ", ".").toLowerCase()}@example.test`,
      email_verified: true,
      account_owner: !staff.resources,
      locale: "en",
      collaborator: false,
    },
  });
}

/**
 * `parent` is the refresh token that was used. Without one, the new pair revokes all the shop's other refresh tokens.
 */
export function issuePair(state: State, install: Install, secret: string, parent?: Token): Pair {
  const { accessTokenSeconds, refreshTokenSeconds } = state.behaviour;
  const pair = {
    access: state.issueAccessToken(install, secret, accessTokenSeconds),
    refresh: { value: randomToken("shprt_"), install, secret, expiresAt: Date.now() + refreshTokenSeconds * 1000 },
  };
  install.chain = { pair, parent };
  return pair;
}

function pairAnswer({ access, refresh }: Pair): LocalResponse {
  return json(200, {
    ...accessFields(access),
    refresh_token: refresh.value,
    refresh_token_expires_in: secondsLeft(refresh),
  });
}

function accessFields(token: Token): object {
  return { access_token: token.value, scope: token.install.scopes.join(","), expires_in: secondsLeft(token) };
}

function secondsLeft({ expiresAt }: Token): number | undefined {
  return expiresAt && Math.round((expiresAt - Date.now()) / 1000);
}

function oauthError(status: number, error: string, error_description: string): LocalResponse {
  return json(status, { error, error_description });
}
