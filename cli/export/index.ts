import { tokensTableName } from "../../shared/aws/shop-items";
import { toIso } from "../../shared/base/time";
import { DELETION_PREFIX, type PendingDeletion } from "../../shared/life-cycle/pending-deletion";
import { SHOP_ITEM, type ShopRecord, type StoredToken } from "../../shared/tokens/record-format";
import { usesAppOnlyToken } from "../../shared/tokens/record-state";
import { decryptTokens } from "../../shared/tokens/shop-record";
import { CliError, type Command, EXIT, pluralize } from "../common/command";
import { describeDeletion, summarizeDeletion } from "../common/pending-deletions";
import { scanTable } from "../common/scan";
import { readShopState } from "../shops/state";
import { writePrivateFile } from "./private-file";

/** Each is printed as it is found. Only so many are kept for the JSON result, to keep memory flat. */
const MAX_LISTED = 1000;

const WARNING = `The file will hold live tokens: keep it private, and delete it after use.
Stop this stack from refreshing first, or it will replace them. See "Leaving" in docs/operating.md.`;

type Kind = "dead" | "unreadable" | "waiting" | "migrating";

export const exportSessions: Command = {
  name: "export",
  summary: "Write every shop's offline tokens to a new JSON Lines file, as Shopify's sessions",
  args: ["FILE"],
  connects: true,
  details: `Each line has Shopify's field names: id, shop, state, isOnline, scope, accessToken, and for an expiring token expires,
refreshToken and refreshTokenExpires. Times are ISO 8601. Online tokens are left out: users get new ones.

The file has mode 600, never replaces another, and gets its name only once it is whole. A process that is killed
outright leaves a .partial file, which holds tokens too.

It lists these on standard error, and then exits 3. The JSON has their counts, and the first 1,000 under "listed".
  dead        Shopify no longer accepts the token, so it is left out. The merchant reconnects by opening the app.
              "shops" shows these as reauthorization_required or app_key. A shop on the app key has no token of its own
  unreadable  The item cannot be decrypted, or a newer release wrote it, so it is left out. Run "shops SHOP"
  waiting     An uninstall or a redact has not been published. The shop's token is in the file, but the event is not.
              Let the stack publish it before you stop it, or act on it yourself
  migrating   An unfinished "migrate" may have revoked the token. Run "migrate SHOP" before the new system
              starts, and export again`,
  async run({ args: [file], out }) {
    if (!file || file === "-") throw new CliError("Give a file's name. Tokens are never printed.", EXIT.usage);
    out.note(WARNING);
    const counts = { exported: 0, dead: 0, unreadable: 0, waiting: 0, migrating: 0 };
    const listed: { shop: string; kind: Kind; reason: string }[] = [];
    function reportShop(shop: string, kind: Kind, reason: string): void {
      counts[kind]++;
      if (listed.length < MAX_LISTED) listed.push({ shop, kind, reason });
      out.note(`${shop}: ${reason}`);
    }

    async function toSessionLine(record: ShopRecord): Promise<string | undefined> {
      const { shop, grant: token } = record;
      const { problem } = await readShopState(record);
      if (problem) return void reportShop(shop, "unreadable", `Left out. ${problem}`);
      if (!token) return undefined;
      if (usesAppOnlyToken(token)) {
        const reason = "Left out. It is connected only through the app key, and has no token of its own to take along.";
        return void reportShop(shop, "dead", reason);
      }
      if (token.dead) {
        const fix = token.deadReason === "non_expiring" ? ' "shopify-auth migrate" may still save it.' : "";
        return void reportShop(shop, "dead", `Left out. Shopify no longer accepts its token.${fix}`);
      }
      if (token.migrating) {
        reportShop(
          shop,
          "migrating",
          'An unfinished migration may have revoked its token. Run "shopify-auth migrate", and export again.',
        );
      }
      counts.exported++;
      return JSON.stringify(await toSession(record, token));
    }

    async function* sessionLines(): AsyncGenerator<string> {
      for await (const item of scanTable<ShopRecord | PendingDeletion>(tokensTableName())) {
        if (item.id.startsWith(DELETION_PREFIX)) {
          reportShop(
            item.shop,
            "waiting",
            `${describeDeletion(summarizeDeletion(item as PendingDeletion))}. The next system will not get it.`,
          );
        }
        const line = item.id === SHOP_ITEM && (await toSessionLine(item as ShopRecord));
        if (line) yield line;
        out.progress(`${pluralize(counts.exported, "shop")} written…`);
      }
    }

    await writePrivateFile(file, sessionLines());
    const { exported, dead, unreadable, waiting } = counts;
    const summary = `Wrote ${pluralize(exported, "shop")} to ${file}. Left out: ${dead} with a rejected token, ${unreadable} unreadable. Pending uninstalls and redacts: ${waiting}.`;
    out.result({ file, ...counts, listed }, summary);
    return listed.length > 0 ? EXIT.partial : EXIT.ok;
  },
};

/** The fields of `Session` in `@shopify/shopify-api`. */
async function toSession(record: ShopRecord, token: StoredToken): Promise<object> {
  const { accessToken, refreshToken } = await decryptTokens(record, token);
  const time = (ms: number | undefined): string | undefined => (ms === undefined ? undefined : toIso(ms));
  return {
    id: `offline_${record.shop}`,
    shop: record.shop,
    state: "",
    isOnline: false,
    scope: token.scopes.join(","),
    accessToken,
    expires: time(token.expiresAt),
    refreshToken,
    refreshTokenExpires: time(token.refreshExpiresAt),
  };
}
