// Presents our tokens as sessions of Shopify's library. These sessions have no expiry and no refresh token, so the
// library never tries to refresh one.
import { Session } from "@shopify/shopify-api";
import { type AccessToken, createCachedTokenSource, type TokenSource } from "../shopify/admin-transport";
import type { Shop } from "../shopify/shop";
import { getBackgroundToken } from "../tokens/offline";
import type { OnlineToken } from "../tokens/online-token";
import type { StoredToken } from "../tokens/record-format";
import { notInstalledError, type WorkingToken } from "../tokens/working-token";

/** Supplies the current token in place of the one that a session was created with, which may have expired since. */
export interface TokenProvider {
  readonly shop: Shop;
  readonly getToken: TokenSource;
  /**
   * Set by the latest request that had a session token. This source can also replace a revoked token, by token
   * exchange.
   */
  sessionTokenSource?: TokenSource;
  /** Set if the shop has no token. See `createUninstalledSession`. */
  uninstalled?: true;
}

// The fetch hook sees only the access token that the library sends, so providers are looked up by that token. Each
// provider stays in memory for as long as the app holds a session that uses it.
const providersByToken = new Map<string, WeakRef<TokenProvider>>();
const providersBySession = new WeakMap<Session, TokenProvider>();
const providerCleanup = new FinalizationRegistry<string>((token) => {
  if (!findProviderByAccessToken(token)) providersByToken.delete(token);
});

export function findProviderByAccessToken(accessToken: string): TokenProvider | undefined {
  return providersByToken.get(accessToken)?.deref();
}

export function createOfflineSession(offline: WorkingToken, sessionTokenSource?: TokenSource): Session {
  const { shop } = offline.record;
  const fields = { id: `offline_${shop}`, isOnline: false, ...commonSessionFields(shop, offline.stored, offline) };
  return attachTokenProvider(new Session(fields), shop, offline, sessionTokenSource, (rejected) =>
    getBackgroundToken(shop, rejected),
  );
}

/** An online token can be replaced only with the user's session token. Otherwise it is used until it expires. */
export function createOnlineSession(
  shop: Shop,
  storedToken: StoredToken,
  onlineToken: OnlineToken,
  sessionTokenSource?: TokenSource,
): Session {
  const { user, expiresAt = 0 } = onlineToken;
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
  const fields = {
    id: `${shop}_${user.id}`,
    isOnline: true,
    onlineAccessInfo,
    ...commonSessionFields(shop, storedToken, onlineToken),
  };
  return attachTokenProvider(new Session(fields), shop, onlineToken, sessionTokenSource, async () => onlineToken);
}

export function createSessionWithoutToken(shop: string, scope = ""): Session {
  return new Session({ id: `offline_${shop}`, shop, state: "", isOnline: false, scope, accessToken: "" });
}

/**
 * A session for a shop that has uninstalled the app. The library creates no client without a token, so this has a
 * placeholder. The placeholder is never sent: the fetch hook responds to it with 401.
 */
export function createUninstalledSession(shop: Shop): Session {
  const accessToken = `uninstalled ${shop}`;
  const session = Object.assign(createSessionWithoutToken(shop), { accessToken });
  const getToken = (): Promise<never> => Promise.reject(notInstalledError(shop));
  providersBySession.set(
    session,
    findProviderByAccessToken(accessToken) ?? registerTokenProvider(accessToken, { shop, getToken, uninstalled: true }),
  );
  return session;
}

function registerTokenProvider(accessToken: string, provider: TokenProvider): TokenProvider {
  providersByToken.set(accessToken, new WeakRef(provider));
  providerCleanup.register(provider, accessToken);
  return provider;
}

function commonSessionFields(
  shop: Shop,
  { scopes }: StoredToken,
  { accessToken }: AccessToken,
): Pick<Session, "shop" | "state" | "scope" | "accessToken"> {
  return { shop, state: "", scope: scopes.join(","), accessToken };
}

function attachTokenProvider(
  session: Session,
  shop: Shop,
  first: AccessToken,
  sessionTokenSource: TokenSource | undefined,
  backgroundSource: TokenSource,
): Session {
  let provider = findProviderByAccessToken(first.accessToken);
  if (!provider) {
    const unexpired = (first.expiresAt ?? Number.POSITIVE_INFINITY) > Date.now() ? first : undefined;
    const created: TokenProvider = {
      shop,
      getToken: createCachedTokenSource(
        (rejected) => (created.sessionTokenSource ?? backgroundSource)(rejected),
        unexpired,
      ),
    };
    provider = registerTokenProvider(first.accessToken, created);
  }
  provider.sessionTokenSource = sessionTokenSource ?? provider.sessionTokenSource;
  providersBySession.set(session, provider);
  return session;
}
