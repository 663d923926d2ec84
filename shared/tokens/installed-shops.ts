import { scanItems, tokensTableName } from "../aws/shop-items";
import { FORMAT_VERSION } from "../aws/tables";
import { warn } from "../aws/telemetry";
import { toIsoOrNull } from "../base/time";
import { SHOP_ITEM, type ShopRecord } from "./record-format";
import { isConnected } from "./record-state";

export interface InstalledShop {
  readonly shop: string;
  readonly scopes: string[];
  /** An ISO time, or null for an imported shop. */
  readonly installedAt: string | null;
}

const FIELDS = ["scopes", "installedAt", "dead", "appKey.refusedAt", "appKey.#token.issuedAt"];

/** Every shop that has the app and needs no reauthorization, in no set order, read a page at a time. */
export async function* installedShops(): AsyncGenerator<InstalledShop> {
  const items = scanItems<ShopRecord>({
    TableName: tokensTableName(),
    FilterExpression: "id = :id",
    // The encrypted tokens are not read.
    ProjectionExpression: `shop, v, events, ${FIELDS.map((field) => `#grant.${field}`).join(", ")}`,
    ExpressionAttributeNames: { "#grant": "grant", "#token": "token" },
    ExpressionAttributeValues: { ":id": SHOP_ITEM },
  });
  for await (const { shop, v, grant: token, events } of items) {
    if (v !== FORMAT_VERSION) {
      warn(`A shop is left out, since its item has format ${v}. Upgrade shopify-auth-cdk.`, undefined, shop);
    } else if (token && isConnected({ grant: token, events })) {
      yield { shop, scopes: token.scopes, installedAt: toIsoOrNull(token.installedAt) };
    }
  }
}
