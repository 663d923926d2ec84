import { scanItems, tokensTableName } from "../../shared/aws/shop-items";
import { toIso } from "../../shared/base/time";
import { isOverdue } from "../../shared/life-cycle/deletion-decision";
import { DELETION_PREFIX, type PendingDeletion, readPendingDeletions } from "../../shared/life-cycle/pending-deletion";
import type { Shop } from "../../shared/shopify/shop";

/** A pending uninstall or redact, as `shops` and `doctor` show it. */
export interface DeletionSummary {
  readonly topic: string;
  readonly id: string;
  readonly since: string;
  readonly overdue: boolean;
  /** Why it is still pending. Null until a check with Shopify has left it undecided. */
  readonly reason: string | null;
}

/** Scans the table for all pending uninstalls and redacts, and groups them by shop. */
export async function listPendingDeletions(): Promise<Map<string, DeletionSummary[]>> {
  const byShop = new Map<string, DeletionSummary[]>();
  const deletions = scanItems<PendingDeletion>({
    TableName: tokensTableName(),
    FilterExpression: "begins_with(id, :prefix)",
    ExpressionAttributeValues: { ":prefix": DELETION_PREFIX },
  });
  for await (const one of deletions) byShop.set(one.shop, [...(byShop.get(one.shop) ?? []), summarizeDeletion(one)]);
  return byShop;
}

/** The same for one shop, without a scan. */
export async function listPendingDeletionsOf(shop: Shop): Promise<DeletionSummary[]> {
  return (await readPendingDeletions(shop)).map(summarizeDeletion);
}

export function summarizeDeletion(deletion: PendingDeletion): DeletionSummary {
  const { topic, headers, receivedAt, reason = null } = deletion;
  return { topic, id: headers.id, since: toIso(receivedAt), overdue: isOverdue(deletion, Date.now()), reason };
}

export function describeDeletion({ topic, since, reason }: DeletionSummary): string {
  return `${topic} pending since ${since}${reason ? ` (${reason})` : ""}`;
}
