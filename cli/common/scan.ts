import { itemsWithPrefix, scanItems, tokensTableName } from "../../shared/aws/shop-items";
import { forEachLimited } from "../../shared/base/concurrency";
import { ShopifyAuthError } from "../../shared/base/errors";
import type { Shop } from "../../shared/shopify/shop";
import { SHOP_ITEM, type ShopRecord } from "../../shared/tokens/record-format";
import { EXIT, type Output, pluralize } from "./command";

export const CONCURRENCY = 16;

export interface Tally {
  changed: number;
  unchanged: number;
  readonly failed: { shop: string; reason: string }[];
}

export function scanTable<T = Record<string, unknown>>(TableName: string): AsyncGenerator<T> {
  return scanItems({ TableName });
}

/** Every shop's item, in whatever format it has. Read it again with `readRecord` before changing it. */
export async function* allShops(): AsyncGenerator<ShopRecord> {
  for await (const item of scanTable<ShopRecord>(tokensTableName())) {
    if (item.id === SHOP_ITEM) yield item;
  }
}

/** Unlike `readRecord`, this also returns an item that a newer release wrote. */
export async function readRecordOfAnyFormat(shop: Shop): Promise<ShopRecord | undefined> {
  for await (const items of itemsWithPrefix<ShopRecord>(shop, SHOP_ITEM))
    return items.find(({ id }) => id === SHOP_ITEM);
  return undefined;
}

/** Runs `work` on each shop. `work` returns whether it changed the shop. A shop that fails does not stop the others. */
export async function forEachShop<T extends { shop: string }>(
  shops: AsyncIterable<T>,
  out: Output,
  work: (item: T) => Promise<boolean>,
): Promise<Tally> {
  const tally: Tally = { changed: 0, unchanged: 0, failed: [] };
  await forEachLimited(shops, CONCURRENCY, async (item) => {
    try {
      tally[(await work(item)) ? "changed" : "unchanged"]++;
    } catch (error) {
      if (!(error instanceof ShopifyAuthError)) throw error;
      tally.failed.push({ shop: item.shop, reason: error.message });
    }
    out.progress(`${pluralize(tally.changed + tally.unchanged, "shop")} done, ${tally.failed.length} failed…`);
  });
  return tally;
}

/** Prints the tally, and returns the exit code. */
export function printTally(out: Output, tally: Tally, verb: string, advice = "", more: object = {}): number {
  const lines = [
    `${pluralize(tally.changed, "shop")} ${verb}, ${tally.unchanged} needed nothing, ${tally.failed.length} failed.`,
    ...tally.failed.map(({ shop, reason }) => `  ${shop}: ${reason}`),
    advice,
  ];
  out.result({ ...tally, ...more }, lines.join("\n").trim());
  return tally.failed.length > 0 ? EXIT.partial : EXIT.ok;
}
