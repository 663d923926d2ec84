import { DeleteCommand, GetCommand, PutCommand, QueryCommand, ScanCommand } from "@aws-sdk/lib-dynamodb";
import { ENV, requiredEnv } from "../base/env";
import { ShopifyAuthError } from "../base/errors";
import { db, ignoreConditionFailure } from "./dynamodb";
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
type Page = { Items?: unknown[]; LastEvaluatedKey?: Cursor };

const PAGE_SIZE = 50;

export function tokensTableName(): string {
  return requiredEnv(ENV.tokensTable);
}

export async function getItem<T extends Item>({ shop, id }: ItemKey): Promise<T | undefined> {
  const command = new GetCommand({ TableName: tokensTableName(), Key: { shop, id }, ConsistentRead: true });
  const { Item } = await db.send(command);
  if (Item && Item.v !== FORMAT_VERSION) {
    const message = `The stored item for ${shop} has format ${Item.v}, and this version reads ${FORMAT_VERSION}. Upgrade shopify-auth-cdk.`;
    throw new ShopifyAuthError("unreadable_item", message, { shop });
  }
  return Item as T | undefined;
}

/**
 * Writes `next` only if the stored item still has the revision `seen`. The new revision is accepted too, since the SDK
 * retries a write whose response was lost.
 */
export async function putItemIfUnchanged<T extends Item>(
  seen: string | undefined,
  next: T & { rev: string },
): Promise<boolean> {
  const command = new PutCommand({
    TableName: tokensTableName(),
    Item: next,
    ConditionExpression: `${seen ? "rev = :seen" : "attribute_not_exists(shop)"} OR rev = :next`,
    ExpressionAttributeValues: { ":next": next.rev, ...(seen && { ":seen": seen }) },
  });
  return (await ignoreConditionFailure(db.send(command))) !== undefined;
}

/** Deletes the item unless it has changed since it was read. */
export async function deleteItemIfUnchanged({
  shop,
  id,
  rev = "",
}: Pick<Item, "shop" | "id" | "rev">): Promise<boolean> {
  const command = new DeleteCommand({
    TableName: tokensTableName(),
    Key: { shop, id },
    ConditionExpression: "rev = :seen OR attribute_not_exists(shop)",
    ExpressionAttributeValues: { ":seen": rev },
  });
  return (await ignoreConditionFailure(db.send(command))) !== undefined;
}

export async function* itemsWithPrefix<T extends Item>(
  shop: string,
  prefix: string,
  Limit = PAGE_SIZE,
): AsyncGenerator<T[]> {
  yield* queryPages<T>({
    Limit,
    KeyConditionExpression: "shop = :shop AND begins_with(id, :prefix)",
    ExpressionAttributeValues: { ":shop": shop, ":prefix": prefix },
    ConsistentRead: true,
  });
}

/** One shard's shops that are due by `time`, longest overdue first. The index lags the table a little. */
export async function* dueItems(shard: number, time: number): AsyncGenerator<ItemKey[]> {
  yield* queryPages<ItemKey>({
    IndexName: DUE_INDEX.name,
    KeyConditionExpression: "dueShard = :shard AND dueAt <= :time",
    ExpressionAttributeValues: { ":shard": shard, ":time": time },
  });
}

/** How many items one shard of the index holds. */
export async function countInShard(shard: number): Promise<number> {
  const keys = { KeyConditionExpression: "dueShard = :shard", ExpressionAttributeValues: { ":shard": shard } };
  let count = 0;
  for await (const page of queryPages({ IndexName: DUE_INDEX.name, Limit: undefined, ...keys })) count += page.length;
  return count;
}

/** Scans a whole table, for jobs and the CLI. It is never used while serving a request. */
export async function* scanItems<T>(scan: ScanCommand["input"]): AsyncGenerator<T> {
  const read = (ExclusiveStartKey: Cursor): Promise<Page> =>
    db.send(new ScanCommand({ ...scan, ConsistentRead: true, Limit: 500, ExclusiveStartKey }));
  for await (const page of readPages<T>(read)) yield* page;
}

function queryPages<T>(query: Omit<QueryCommand["input"], "TableName">): AsyncGenerator<T[]> {
  return readPages((ExclusiveStartKey) =>
    db.send(new QueryCommand({ Limit: PAGE_SIZE, ...query, TableName: tokensTableName(), ExclusiveStartKey })),
  );
}

async function* readPages<T>(read: (cursor: Cursor) => Promise<Page>): AsyncGenerator<T[]> {
  let cursor: Cursor;
  do {
    const page = await read(cursor);
    yield (page.Items ?? []) as T[];
    cursor = page.LastEvaluatedKey;
  } while (cursor);
}
