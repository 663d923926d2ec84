import { Readable } from "node:stream";
import { parseTypedShop, type Shop } from "../shared/shopify/shop";
import { migrateToken } from "../shared/tokens/offline";
import type { ShopRecord, StoredToken } from "../shared/tokens/record-format";
import { isRevoked } from "../shared/tokens/record-state";
import { readRecord } from "../shared/tokens/shop-record";
import { notInstalledError } from "../shared/tokens/working-token";
import { CliError, type Command, EXIT, pluralize } from "./common/command";
import { allShops, forEachShop, printTally } from "./common/scan";

export const migrate: Command = {
  name: "migrate",
  summary: "Replace non-expiring tokens with expiring ones. This cannot be undone",
  args: ["[SHOP…]"],
  flags: { all: { help: "Every shop, in place of a list" } },
  connects: true,
  async run({ args, flags, out }) {
    if (args.length > 0 === Boolean(flags.all)) throw new CliError("Name the shops, or give --all.", EXIT.usage);
    const chosen = flags.all ? allShops() : Readable.from(args.map((name) => ({ shop: parseTypedShop(name) })));
    const tally = await forEachShop<{ shop: Shop }>(chosen, out, async ({ shop }) => {
      const record = await readRecord(shop);
      if (!flags.all && !record.grant) throw notInstalledError(shop);
      return migrateIfNeeded(record);
    });
    return printTally(out, tally, "migrated");
  },
};

export async function migrateIfNeeded({ shop, grant: storedToken }: ShopRecord): Promise<boolean> {
  if (!storedToken || storedToken.expiresAt !== undefined) return false;
  await migrateToken(shop);
  return true;
}

/**
 * Includes a token that Shopify rejected because it does not expire. The app may still be installed, and `migrate`
 * fixes it.
 */
export function isNonExpiring(storedToken: StoredToken | undefined): boolean {
  if (!storedToken || storedToken.expiresAt !== undefined) return false;
  return !isRevoked(storedToken);
}

export function migrationAdvice(shops: number): string {
  const have = `${pluralize(shops, "shop")} ${shops === 1 ? "has a non-expiring token" : "have non-expiring tokens"}`;
  return `${have}. Shopify is ending those for public apps: run "shopify-auth migrate --all", which cannot be undone. See "Shopify's deadlines" in docs/operating.md`;
}
