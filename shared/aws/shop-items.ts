import { DeleteCommand, GetCommand, PutCommand, QueryCommand } from "@aws-sdk/lib-dynamodb";
import { ENV, requiredEnv } from "../base/env";
import { ShopifyAuthError } from "../base/errors";
import { db, ifHolds } from "./dynamodb";
import { DUE_INDEX, FORMAT_VERSION } from "./tables";

export interface ItemKey {
  readonly shop: string;
  readonly id: string;
}

export interface Item extends ItemKey {
  readonly v: number;
  /** Random, and new with each write. Absent until the item is stored. */
  readonly rev?: string;
}

type Cursor = Record<string, unknown> | undefined;

const table = (): string => requiredEnv(ENV.tokensTable);

export async function getItem<T extends Item>({ shop, id }: ItemKey): Promise<T | undefined> {
  const command = new GetCommand({ TableName: table(), Key: { shop, id }, ConsistentRead: true });
  const { Item } = await db.send(command);
  if (Item && Item.v !== FORMAT_VERSION) {
    const message = `The stored item for ${shop} has format ${Item.v}, and this version reads ${FORMAT_VERSION}. Upgrade shopify-auth-cdk.`;
    throw new ShopifyAuthError("unreadable_item", message, { shop });
  }
  return Item as T | undefined;
}

/**
 * Writes `next` only if the stored item is still the one with revision `seen`. The new revision is
 * accepted too, because a write whose reply was lost is repeated.
 */
export async function swapItem<T extends Item>(seen: string | undefined, next: T & { rev: string }): Promise<boolean> {
  const command = new PutCommand({
    TableName: table(),
    Item: next,
    ConditionExpression: `${seen ? "rev = :seen" : "attribute_not_exists(shop)"} OR rev = :next`,
    ExpressionAttributeValues: { ":next": next.rev, ...(seen && { ":seen": seen }) },
  });
  return (await ifHolds(db.send(command))) !== undefined;
}

/** Deletes the item unless it has changed since it was read. */
export async function dropItem({ shop, id, rev = "" }: Pick<Item, "shop" | "id" | "rev">): Promise<boolean> {
  const command = new DeleteCommand({
    TableName: table(),
    Key: { shop, id },
    ConditionExpression: "rev = :seen OR attribute_not_exists(shop)",
    ExpressionAttributeValues: { ":seen": rev },
  });
  return (await ifHolds(db.send(command))) !== undefined;
}

export async function* itemsWithPrefix<T extends Item>(shop: string, prefix: string): AsyncGenerator<T[]> {
  yield* pages<T>({
    KeyConditionExpression: "shop = :shop AND begins_with(id, :prefix)",
    ExpressionAttributeValues: { ":shop": shop, ":prefix": prefix },
    ConsistentRead: true,
  });
}

/** One shard's shops that are due by `time`, longest overdue first. The index lags the table a little. */
export async function* dueItems(shard: number, time: number): AsyncGenerator<ItemKey[]> {
  yield* pages<ItemKey>({
    IndexName: DUE_INDEX.name,
    KeyConditionExpression: "dueShard = :shard AND dueAt <= :time",
    ExpressionAttributeValues: { ":shard": shard, ":time": time },
  });
}

async function* pages<T>(query: Omit<QueryCommand["input"], "TableName">): AsyncGenerator<T[]> {
  let cursor: Cursor;
  do {
    const command = new QueryCommand({ ...query, TableName: table(), Limit: 50, ExclusiveStartKey: cursor });
    const page = await db.send(command);
    yield (page.Items ?? []) as T[];
    cursor = page.LastEvaluatedKey;
  } while (cursor);
}
