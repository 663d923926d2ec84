import { Readable } from "node:stream";
import { hasAppKey } from "../shared/aws/app-key";
import { forEachLimited } from "../shared/base/concurrency";
import { hasCode, ShopifyAuthError } from "../shared/base/errors";
import { parseTypedShop, type Shop } from "../shared/shopify/shop";
import { getOwnOrAppOnlyToken } from "../shared/tokens/app-key-fallback";
import { usesAppOnlyToken } from "../shared/tokens/record-state";
import { readRecord } from "../shared/tokens/shop-record";
import { CliError, type Command, EXIT, pluralize, toOneLine } from "./common/command";
import { allShops, CONCURRENCY } from "./common/scan";

type Result = "reconnected" | "refused" | "failed" | "not_needed";

const EXPLANATIONS = {
  reconnected: "It now uses the app key.",
  refused: "Either the app is uninstalled there, or the key is not registered.",
  not_needed: "It is connected already.",
};

const NOTHING_STORED =
  "Nothing is stored for it, and the key never connects such a shop. Have the merchant open the app.";

export const keyReconnect: Command = {
  name: "key reconnect",
  summary: "Try the app key once on each shop that needs reauthorization, or on the named ones",
  args: ["[SHOP…]"],
  connects: true,
  details: `It prints a line for each shop, with --json one object a line. The next sweep publishes app/installed for each shop
that is reconnected. It needs kms:Sign on the app key. It can be run again at any time.`,
  async run({ args, out }) {
    if (!hasAppKey()) throw new CliError("The stack has no app key. Set appKey: true on ShopifyAuth, and deploy.");
    const shops = args.length > 0 ? Readable.from([...new Set(args.map(parseTypedShop))]) : disconnectedShops();
    const counts: Record<Result, number> = { reconnected: 0, refused: 0, failed: 0, not_needed: 0 };
    await forEachLimited<Shop>(shops, CONCURRENCY, async (shop) => {
      const { result, reason } = await tryReconnect(shop);
      counts[result]++;
      // A failure's message can quote Shopify's answer.
      out.result({ shop, result, reason }, `${shop.padEnd(40)} ${result.padEnd(12)} ${toOneLine(reason)}`);
    });

    out.note(
      `${pluralize(counts.reconnected, "shop")} reconnected, ${counts.refused} refused, ${counts.failed} failed.`,
    );
    if (counts.refused > 0 && counts.reconnected === 0) {
      out.note(
        'No shop got a token. To see whether the key is registered, run "shopify-auth doctor --shop SHOP" with a shop that has the app.',
      );
    }
    return counts.failed > 0 ? EXIT.partial : EXIT.ok;
  },
};

async function* disconnectedShops(): AsyncGenerator<Shop> {
  for await (const { shop, grant: token } of allShops()) {
    if (token?.dead && !usesAppOnlyToken(token)) yield shop;
  }
}

async function tryReconnect(shop: Shop): Promise<{ result: Result; reason: string }> {
  const explained = (result: keyof typeof EXPLANATIONS): { result: Result; reason: string } => ({
    result,
    reason: EXPLANATIONS[result],
  });
  try {
    const record = await readRecord(shop);
    if (!record.grant) return { result: "failed", reason: NOTHING_STORED };
    if (!record.grant.dead || usesAppOnlyToken(record.grant)) return explained("not_needed");
    const { stored } = await getOwnOrAppOnlyToken(record, { kind: "working-now" });
    return explained(stored.dead ? "reconnected" : "not_needed");
  } catch (error) {
    if (hasCode(error, "reauthorization_required")) return explained("refused");
    if (error instanceof ShopifyAuthError) return { result: "failed", reason: error.message };
    throw error;
  }
}
