import { decryptForItem, encryptForItem } from "../aws/key-ring";
import { deleteItemIfUnchanged, getItem, type Item, itemsWithPrefix, putItemIfUnchanged } from "../aws/shop-items";
import { FORMAT_VERSION } from "../aws/tables";
import { randomHex } from "../base/crypto";
import { hasCode, ShopifyAuthError } from "../base/errors";
import { DAY, epochSeconds, MINUTE } from "../base/time";
import type { AccessToken } from "../shopify/admin-transport";
import type { Shop } from "../shopify/shop";
import type { GrantRequest, User } from "../shopify/token-endpoint";
import { withNotInstalled } from "./install-check";
import { assertLeaseHeld, type Lease, takeLease } from "./lease";
import type { ShopRecord, StoredToken } from "./record-format";
import { busyError, readRecord } from "./shop-record";
import { retryWhileThrottled } from "./throttling";
import { loadTokenClient } from "./token-client";
import { requireUsableToken } from "./working-token";

export const USER_PREFIX = "user#";

export interface OnlineToken extends AccessToken {
  readonly user: User;
}

export interface UserItem extends Item {
  readonly installId: string;
  /** The shop's scopes at the time. When they change, the token is replaced. */
  readonly appScopes: string;
  /** The access token and the user's details. */
  readonly sealed: string;
  readonly expiresAt: number;
}

/** The user's online token, if it belongs to the shop's current install and is not about to expire. */
export async function readOnlineToken(
  shop: Shop,
  token: StoredToken,
  userId: string,
): Promise<OnlineToken | undefined> {
  const item = await getItem<UserItem>({ shop, id: USER_PREFIX + userId });
  if (item?.installId !== token.installId || item.appScopes !== scopeKey(token)) return undefined;
  if (item.expiresAt - Date.now() < MINUTE) return undefined;
  return { ...(await decryptForItem<OnlineToken>(item, item.sealed)), expiresAt: item.expiresAt };
}

/**
 * Gets an online token and stores it, under the shop's lease. With `expected`, a token that another request has stored
 * for that user meanwhile is used instead. `isNew` is true if this call got the token from Shopify.
 */
export async function requestAndStoreOnlineToken(
  seen: ShopRecord,
  request: GrantRequest,
  expected?: { userId: string; rejected?: string },
): Promise<OnlineToken & { isNew: boolean }> {
  const { shop } = seen;
  const client = await loadTokenClient();
  const lease = await takeLease(seen);
  let written: (UserItem & { rev: string }) | undefined;
  const result = await lease.runAndReleaseOnError(async () => {
    const token = requireUsableToken(lease.record);
    const stored = expected && (await readOnlineToken(shop, token, expected.userId));
    if (stored && stored.accessToken !== expected.rejected) return stored;

    const {
      accessToken,
      user,
      expiresAt = Date.now() + DAY,
    } = await retryWhileThrottled(() => client.request(shop, request));
    if (!user || (expected && user.id !== expected.userId)) {
      throw new ShopifyAuthError("grant_refused", "Shopify's answer is not an online token for this user.", { shop });
    }
    const key = { shop, id: USER_PREFIX + user.id };
    const sealed = encryptForItem(client.ring, key, { accessToken, user });
    const fields = {
      installId: token.installId,
      appScopes: scopeKey(token),
      expiresAt,
      ttl: epochSeconds(expiresAt),
    };
    written = { ...key, v: FORMAT_VERSION, rev: randomHex(), sealed, ...fields };
    if (!(await putItemIfUnchanged((await getItem(key))?.rev, written))) throw busyError(shop);
    return { accessToken, user, expiresAt };
  }, withFailedRequest);
  // The lease does not guard the user's item. If the shop was uninstalled while we wrote it, delete it again.
  if (!(await lease.commitAndRelease()) && written && (await readRecord(shop)).grant?.installId !== written.installId) {
    await deleteItemIfUnchanged(written);
    throw busyError(shop);
  }
  return { ...result, isNew: written !== undefined };
}

export async function deleteOnlineTokens(lease: Lease): Promise<void> {
  for await (const items of itemsWithPrefix(lease.record.shop, USER_PREFIX)) {
    assertLeaseHeld(lease);
    await Promise.all(items.map(deleteItemIfUnchanged));
  }
}

function withFailedRequest(record: ShopRecord, error: unknown): ShopRecord {
  return hasCode(error, "not_installed") ? withNotInstalled(record) : record;
}

function scopeKey({ scopes }: StoredToken): string {
  return scopes.toSorted().join(",");
}
