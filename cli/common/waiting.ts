import { scanItems, tokensTable } from "../../shared/aws/shop-items";
import { iso } from "../../shared/base/time";
import { isOverdue } from "../../shared/life-cycle/deletion-decision";
import { DELETION_PREFIX, type PendingDeletion, readPendingDeletions } from "../../shared/life-cycle/pending-deletion";
import type { Shop } from "../../shared/shopify/shop";

/** A waiting uninstall or redact, as `shops` and `doctor` show it. */
export interface Waiting {
  readonly topic: string;
  readonly id: string;
  readonly since: string;
  readonly overdue: boolean;
  /** Null until it has had to wait for Shopify. */
  readonly reason: string | null;
}

/** Every waiting delivery, by shop. */
export async function waitingDeliveries(): Promise<Map<string, Waiting[]>> {
  const byShop = new Map<string, Waiting[]>();
  const departures = scanItems<PendingDeletion>({
    TableName: tokensTable(),
    FilterExpression: "begins_with(id, :prefix)",
    ExpressionAttributeValues: { ":prefix": DELETION_PREFIX },
  });
  for await (const one of departures) byShop.set(one.shop, [...(byShop.get(one.shop) ?? []), toWaiting(one)]);
  return byShop;
}

/** One shop's, with no scan. */
export async function waitingFor(shop: Shop): Promise<Waiting[]> {
  return (await readPendingDeletions(shop)).map(toWaiting);
}

export function toWaiting(departure: PendingDeletion): Waiting {
  const { topic, headers, receivedAt, reason = null } = departure;
  return { topic, id: headers.id, since: iso(receivedAt), overdue: isOverdue(departure, Date.now()), reason };
}

export function describeWaiting({ topic, since, reason }: Waiting): string {
  return `${topic} waiting since ${since}${reason ? ` (${reason})` : ""}`;
}
