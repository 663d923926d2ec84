import { AsyncLocalStorage } from "node:async_hooks";
import type { Session } from "@shopify/shopify-api";
import { warn } from "../aws/telemetry";
import { timeLeftMs, withTimeLimit } from "../base/deadline";
import { hasCode, ShopifyAuthError } from "../base/errors";
import { SECOND } from "../base/time";
import { asShop, type Shop } from "../shopify/shop";
import { getBackgroundToken } from "../tokens/offline";
import { readOnlineToken } from "../tokens/online-token";
import { isConnected } from "../tokens/record-state";
import { readRecordAndKeys } from "../tokens/shop-record";
import { decryptAccessToken } from "../tokens/working-token";
import { createOfflineSession, createOnlineSession, findProviderByAccessToken } from "./sessions";

type SessionLoader = () => Promise<Session | undefined>;

/** Shopify gives a webhook five seconds, and the app's own route needs some of them. */
const REFRESH_TIMEOUT_MS = 2 * SECOND;

const sessionLoaders = new AsyncLocalStorage<SessionLoader>();

/** Runs a call to Shopify's library. Any session that the library loads during the call comes from `load`. */
export function withSessionLoader<T>(load: SessionLoader, call: () => Promise<T>): Promise<T> {
  return sessionLoaders.run(load, call);
}

/**
 * Returns undefined if the shop is not installed, needs reauthorization or is unavailable. Other failures are thrown.
 */
async function loadOfflineSession(shop: Shop): Promise<Session | undefined> {
  try {
    return createOfflineSession(await getBackgroundToken(shop, undefined));
  } catch (error) {
    if (hasCode(error, "not_installed", "reauthorization_required", "shop_unavailable")) return undefined;
    throw error;
  }
}

/**
 * For callers, such as webhooks, that need a response even while Shopify cannot refresh the token. If the refresh fails
 * or is slow, the session gets the stored token, and its first Admin call tries again. The refresh is still tried here,
 * since an app may copy `session.accessToken` into a request of its own.
 */
export async function loadOfflineSessionWithTimeLimit(shop: Shop): Promise<Session | undefined> {
  try {
    return await withTimeLimit(Math.min(REFRESH_TIMEOUT_MS, timeLeftMs() - SECOND / 2), () => loadOfflineSession(shop));
  } catch (error) {
    if (!(error instanceof ShopifyAuthError) || hasCode(error, "invalid_setting")) throw error;
    const record = await readRecordAndKeys(shop);
    if (!record.grant || !isConnected(record)) return undefined;
    const session = createOfflineSession(await decryptAccessToken(record, record.grant));
    warn("The token was not refreshed, so the first Admin call will try again.", error, shop);
    return session;
  }
}

async function loadSessionById(id: string): Promise<Session | undefined> {
  const offline = asShop(id.match(/^offline_(.*)$/)?.[1]);
  if (offline) return loadOfflineSession(offline);
  const [, domain, userId] = id.match(/^(.*)_(\d+)$/) ?? [];
  const shop = asShop(domain);
  if (!shop || !userId) return undefined;
  const { grant: storedToken } = await readRecordAndKeys(shop);
  const onlineToken = storedToken && !storedToken.dead && (await readOnlineToken(shop, storedToken, userId));
  return onlineToken ? createOnlineSession(shop, storedToken, onlineToken) : undefined;
}

/**
 * The session storage that Shopify's library is given. It is read-only: this package alone writes and deletes tokens.
 */
export const sessionStorage = {
  loadSession: (id: string): Promise<Session | undefined> => sessionLoaders.getStore()?.() ?? loadSessionById(id),

  async findSessionsByShop(name: string): Promise<Session[]> {
    const shop = asShop(name);
    const session = shop && (await loadOfflineSession(shop));
    return session ? [session] : [];
  },

  /** Stores nothing. The library calls this after a 401, with a session that has no token. */
  async storeSession({ accessToken }: Session): Promise<boolean> {
    if (!accessToken || findProviderByAccessToken(accessToken)) return true;
    const message =
      "The session's token was not issued through withShopifyAuth, so it cannot be stored. Use shopify-auth import.";
    throw new ShopifyAuthError("invalid_request", message);
  },

  deleteSession: async (): Promise<boolean> => true,
  deleteSessions: async (): Promise<boolean> => true,
};
