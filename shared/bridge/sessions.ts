// Our tokens as the library's sessions. None has an expiry or a refresh token, so the library never renews one.
import { Session } from "@shopify/shopify-api";
import { type AccessToken, keepToken, type TokenSource } from "../shopify/admin-transport";
import type { Shop } from "../shopify/shop";
import { getBackgroundToken } from "../tokens/offline";
import type { OnlineToken } from "../tokens/online-token";
import type { StoredToken } from "../tokens/shop-record";
import { notInstalledError, type WorkingToken } from "../tokens/working-token";

/** Where the successors of a token that we handed out come from. */
export interface Lineage {
  readonly shop: Shop;
  readonly tokens: TokenSource;
  /** Set by the newest request that came with a session token, which can also mend a dead grant. */
  attended?: TokenSource;
  /** There is no token: see `uninstalledSession`. */
  uninstalled?: true;
}

// The library's client sends only the token. Its lineage is kept for as long as the app holds a session with it.
const byToken = new Map<string, WeakRef<Lineage>>();
const bySession = new WeakMap<Session, Lineage>();
const forgetting = new FinalizationRegistry<string>((token) => {
  if (!lineageOf(token)) byToken.delete(token);
});

export function lineageOf(accessToken: string): Lineage | undefined {
  return byToken.get(accessToken)?.deref();
}

export function offlineSession(live: WorkingToken, attended?: TokenSource): Session {
  const { shop } = live.record;
  const fields = { id: `offline_${shop}`, isOnline: false, ...common(shop, live.stored, live) };
  return track(new Session(fields), shop, live, attended, (rejected) => getBackgroundToken(shop, rejected));
}

/** Only the user's own session token can replace an online token. Without one, it serves until it expires. */
export function onlineSession(shop: Shop, grant: StoredToken, own: OnlineToken, attended?: TokenSource): Session {
  const { user, expiresAt = 0 } = own;
  const onlineAccessInfo = {
    expires_in: Math.floor((expiresAt - Date.now()) / 1000),
    associated_user_scope: user.scopes?.join(",") ?? "",
    associated_user: {
      id: Number(user.id),
      first_name: user.firstName ?? "",
      last_name: user.lastName ?? "",
      email: user.email ?? "",
      email_verified: user.emailVerified === true,
      account_owner: user.accountOwner === true,
      locale: user.locale ?? "",
      collaborator: user.collaborator === true,
    },
  };
  const fields = { id: `${shop}_${user.id}`, isOnline: true, onlineAccessInfo, ...common(shop, grant, own) };
  return track(new Session(fields), shop, own, attended, async () => own);
}

export function sessionWithoutToken(shop: string, scope = ""): Session {
  return new Session({ id: `offline_${shop}`, shop, state: "", isOnline: false, scope, accessToken: "" });
}

/** The library makes no client without a token. This placeholder is never sent: the hook answers 401 for it. */
export function uninstalledSession(shop: Shop): Session {
  const accessToken = `uninstalled ${shop}`;
  const session = Object.assign(sessionWithoutToken(shop), { accessToken });
  const tokens = (): Promise<never> => Promise.reject(notInstalledError(shop));
  bySession.set(session, lineageOf(accessToken) ?? remember(accessToken, { shop, tokens, uninstalled: true }));
  return session;
}

function remember(accessToken: string, lineage: Lineage): Lineage {
  byToken.set(accessToken, new WeakRef(lineage));
  forgetting.register(lineage, accessToken);
  return lineage;
}

function common(
  shop: Shop,
  { scopes }: StoredToken,
  { accessToken }: AccessToken,
): Pick<Session, "shop" | "state" | "scope" | "accessToken"> {
  return { shop, state: "", scope: scopes.join(","), accessToken };
}

function track(
  session: Session,
  shop: Shop,
  first: AccessToken,
  attended: TokenSource | undefined,
  alone: TokenSource,
): Session {
  let lineage = lineageOf(first.accessToken);
  if (!lineage) {
    const unexpired = (first.expiresAt ?? Number.POSITIVE_INFINITY) > Date.now() ? first : undefined;
    const created: Lineage = {
      shop,
      tokens: keepToken((rejected) => (created.attended ?? alone)(rejected), unexpired),
    };
    lineage = remember(first.accessToken, created);
  }
  lineage.attended = attended ?? lineage.attended;
  bySession.set(session, lineage);
  return session;
}
