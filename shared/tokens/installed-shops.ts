import { scanItems, tokensTable } from "../aws/shop-items";
import { FORMAT_VERSION } from "../aws/tables";
import { warn } from "../aws/telemetry";
import { iso } from "../base/time";
import { SHOP_ITEM, type StoredToken } from "./shop-record";

export interface InstalledShop {
  readonly shop: string;
  readonly scopes: string[];
  /** An ISO time, or null for an imported shop. */
  readonly installedAt: string | null;
}

interface Listed {
  readonly shop: string;
  readonly v: number;
  readonly grant?: Pick<StoredToken, "scopes" | "installedAt" | "dead">;
}

/** Every shop that has the app and needs no reauthorization, in no set order, read a page at a time. */
export async function* installedShops(): AsyncGenerator<InstalledShop> {
  const items = scanItems<Listed>({
    TableName: tokensTable(),
    FilterExpression: "id = :id",
    // The sealed tokens never leave the table.
    ProjectionExpression: "shop, v, #grant.scopes, #grant.installedAt, #grant.dead",
    ExpressionAttributeNames: { "#grant": "grant" },
    ExpressionAttributeValues: { ":id": SHOP_ITEM },
  });
  for await (const { shop, v, grant: token } of items) {
    if (v !== FORMAT_VERSION) {
      warn(`A shop is left out, since its item has format ${v}. Upgrade shopify-auth-cdk.`, undefined, shop);
    } else if (token && !token.dead) {
      yield { shop, scopes: token.scopes, installedAt: token.installedAt ? iso(token.installedAt) : null };
    }
  }
}
