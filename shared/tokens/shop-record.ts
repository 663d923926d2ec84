// Reads and writes a shop's record.
import { decryptForItem, loadKeyRing } from "../aws/key-ring";
import { deleteItemIfUnchanged, getItem, putItemIfUnchanged } from "../aws/shop-items";
import { FORMAT_VERSION } from "../aws/tables";
import { randomHex } from "../base/crypto";
import { ShopifyAuthError } from "../base/errors";
import { DAY, epochSeconds } from "../base/time";
import type { Shop } from "../shopify/shop";
import { dueIndexKeys } from "./due-times";
import { SHOP_ITEM, type ShopRecord, type TokenPair } from "./record-format";

export type Change = (record: ShopRecord) => ShopRecord | undefined;

export function blankRecord(shop: Shop): ShopRecord {
  return { shop, id: SHOP_ITEM, v: FORMAT_VERSION, events: [] };
}

export async function readRecord(shop: Shop): Promise<ShopRecord> {
  return (await getItem<ShopRecord>({ shop, id: SHOP_ITEM })) ?? blankRecord(shop);
}

/** Reads the record while the key ring loads, which saves a cold start one round trip. */
export async function readRecordAndKeys(shop: Shop): Promise<ShopRecord> {
  return (await Promise.all([readRecord(shop), loadKeyRing()]))[0];
}

export function decryptTokens(record: ShopRecord, token: { sealed: string }): Promise<TokenPair> {
  return decryptForItem<TokenPair>(record, token.sealed);
}

/** Stores `next` unless the item has changed since `next` was derived from it. An empty record is deleted. */
export async function saveRecordIfUnchanged(next: ShopRecord): Promise<ShopRecord | undefined> {
  const { shop, grant: token, events, lease } = next;
  const needed = token !== undefined || events.length > 0;
  if (!needed && !lease) return (await deleteItemIfUnchanged(next)) ? blankRecord(shop) : undefined;

  const item = {
    ...next,
    rev: randomHex(),
    ...dueIndexKeys(next),
    // Only an item that holds nothing but a lease expires. A first install that crashes leaves one.
    ttl: needed ? undefined : epochSeconds(Date.now() + DAY),
  };
  return (await putItemIfUnchanged(next.rev, item)) ? item : undefined;
}

/** Applies `change` to the newest record, starting from `seen`. Gives undefined if `change` declines. */
export async function updateRecord(seen: ShopRecord, change: Change): Promise<ShopRecord | undefined> {
  let record = seen;
  for (let conflicts = 0; conflicts < 10; conflicts++) {
    const next = change(record);
    const saved = next && (await saveRecordIfUnchanged(next));
    if (saved || !next) return saved;
    record = await readRecord(seen.shop);
  }
  throw busyError(seen.shop);
}

export function busyError(shop: Shop): ShopifyAuthError {
  return new ShopifyAuthError("busy", `Another request is updating ${shop}. Try again in a few seconds.`, {
    shop,
  });
}
