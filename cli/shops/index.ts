import { FORMAT_VERSION } from "../../shared/aws/tables";
import { toIsoOrNull } from "../../shared/base/time";
import { parseTypedShop } from "../../shared/shopify/shop";
import type { StoredToken } from "../../shared/tokens/record-format";
import { type Command, EXIT, pluralize } from "../common/command";
import { describeDeletion, listPendingDeletions } from "../common/pending-deletions";
import { allShops } from "../common/scan";
import { showShop } from "./one";
import { readShopState } from "./state";

export const shops: Command = {
  name: "shops",
  summary: "List the shops and their state, with --json one object a line. Or show one shop, and what to do next",
  args: ["[SHOP]"],
  connects: true,
  details: `It reads only what is stored, and prints no token. To ask Shopify, run: graphql SHOP "{ shop { name } }"
  connected                 The shop has tokens, and no failure is stored
  non_expiring              It has an imported token, which "migrate" makes expire
  refresh_failing           Its last refresh failed, and will be tried again
  shop_unavailable          Shopify has frozen, locked or closed the shop
  reauthorization_required  Its token is revoked, until the merchant opens the app
  app_key                   Its token is revoked, but the app key keeps it connected
  unreadable                Its item cannot be decrypted, or a newer release wrote it
  not_installed             Its tokens are deleted, but its uninstall or redact has not been published yet
A pending uninstall or redact is listed below its shop, and under "waiting" in the JSON. For its reason, see
"Deliveries waiting" in docs/operating.md.`,
  async run({ args: [name], out }) {
    if (name !== undefined) return showShop(parseTypedShop(name), out);
    const deletions = await listPendingDeletions();
    let total = 0;
    function printShop(shop: string, state: string, token?: StoredToken): void {
      const [scopes, waiting] = [token?.scopes ?? [], deletions.get(shop) ?? []];
      const times = {
        installedAt: toIsoOrNull(token?.installedAt),
        refreshExpiresAt: toIsoOrNull(token?.refreshExpiresAt),
      };
      const line = `${shop.padEnd(40)} ${state.padEnd(24)} ${scopes.join(",")}`;
      out.result({ shop, state, scopes, ...times, waiting }, [line, ...waiting.map(describeDeletion)].join("\n  "));
      deletions.delete(shop);
      total++;
    }

    for await (const record of allShops()) {
      if (record.v === FORMAT_VERSION && !record.grant) continue;
      const { state } = await readShopState(record);
      printShop(record.shop, state, state === "unreadable" ? undefined : record.grant);
    }
    for (const shop of deletions.keys()) printShop(shop, "not_installed");
    out.note(`${pluralize(total, "shop")}.`);
    return EXIT.ok;
  },
};
