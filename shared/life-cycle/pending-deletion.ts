// An uninstall or a redact, from its arrival until it is published. It is an item of its own, since release 0.1.0
// takes a shop's item out of the index, or deletes it, when it sees no work there that it knows.
import { failedWith } from "../aws/failure";
import { decryptForItem, encryptForItem, keyRing } from "../aws/key-ring";
import { deletePayloads, getPayload, type PayloadLocation, putPayload } from "../aws/payload-bucket";
import { deleteItemIfUnchanged, getItem, type Item, itemsWithPrefix, putItemIfUnchanged } from "../aws/shop-items";
import { DUE_INDEX, FORMAT_VERSION, WAITING_FOLDER } from "../aws/tables";
import { warn } from "../aws/telemetry";
import { digest, randomHex } from "../base/crypto";
import { hasCode } from "../base/errors";
import type { PublishableWebhook } from "../events/publish";
import type { Shop } from "../shopify/shop";
import type { Webhook } from "../shopify/webhook";
import { readRecord } from "../tokens/shop-record";

export const DELETION_PREFIX = "departure#";
/** A shop has two at most, unless someone replays a body. Then the work of a round and the shop's item stay small. */
export const BATCH = 10;
/** Escaped, sealed and encoded, this stays well under an item's 400 KB. Shopify's own bodies are about 2 KB. */
const MAX_INLINE_BYTES = 100_000;

export type DeletionTopic = "app/uninstalled" | "shop/redact";

export interface PendingDeletion extends Item {
  readonly shop: Shop;
  readonly topic: DeletionTopic;
  readonly triggeredAt: string;
  readonly namesShop: boolean;
  /** The rest of the event's detail. */
  readonly headers: Omit<PublishableWebhook, "shop" | "topic" | "triggeredAt" | "json">;
  /** The body, which holds the owner's name and address. One that is too large is in the bucket, sealed alike. */
  readonly sealed: string | PayloadLocation;
  readonly receivedAt: number;
  /** What was stored when it arrived. */
  readonly grantId?: string;
  readonly installId?: string;
  /** Why it waits: `grant_works`, `non_expiring_token`, `opened_since`, or an error's code. */
  readonly reason?: string;
  /** When Shopify last accepted the token, or refused it only for not expiring. */
  readonly workedAt?: number;
}

export function isDeletionTopic(topic: string): topic is DeletionTopic {
  return topic === "app/uninstalled" || topic === "shop/redact";
}

/** What a repeat of the same delivery is known by. */
export function deliveryKey({ shop, topic, id }: Pick<Webhook, "shop" | "topic" | "id">): string {
  return digest(shop, topic, id);
}

export function deliveryKeyOf({ id }: PendingDeletion): string {
  return id.slice(DELETION_PREFIX.length);
}

/** Stores the delivery, due at once. A repeat changes nothing, so the wait counts from the first arrival. */
export async function storeDeletionWebhook(webhook: Webhook, topic: DeletionTopic): Promise<void> {
  const { shop, triggeredAt, namesShop, json, payload: _payload, topic: _topic, ...headers } = webhook;
  const receivedAt = Date.now();
  const key = { shop, id: DELETION_PREFIX + deliveryKey(webhook) };
  const [stored, { grant: token }, ring] = await Promise.all([getItem(key), readRecord(shop), keyRing()]);
  if (stored) return;

  const text = encryptForItem(ring, key, { json });
  const sealed =
    Buffer.byteLength(json) <= MAX_INLINE_BYTES ? text : await putPayload(payloadFolderOf(key), "body", text);
  const delivery = { topic, triggeredAt, namesShop, headers, sealed, receivedAt };
  await savePendingDeletion({
    ...key,
    v: FORMAT_VERSION,
    ...delivery,
    grantId: token?.id,
    installId: token?.installId,
  });
}

/** Writes it unless it has changed or gone since it was read, and moves it behind the sweep that is running. */
export async function savePendingDeletion(deletion: PendingDeletion): Promise<void> {
  const due = { dueShard: DUE_INDEX.departureShard, dueAt: Date.now() };
  await putItemIfUnchanged(deletion.rev, { ...deletion, ...due, rev: randomHex() });
}

/** All of the shop's stored deliveries. */
export async function readPendingDeletions(shop: Shop): Promise<PendingDeletion[]> {
  const all: PendingDeletion[] = [];
  for await (const page of itemsWithPrefix<PendingDeletion>(shop, DELETION_PREFIX)) all.push(...page);
  return all;
}

/**
 * Up to `BATCH` of them, in the order in which they were triggered. The one with the key `wanted` is among them, if it
 * is stored. It takes two reads at most, however many there are.
 */
export async function readBatch(shop: Shop, wanted?: string): Promise<PendingDeletion[]> {
  const batch: PendingDeletion[] = (await itemsWithPrefix<PendingDeletion>(shop, DELETION_PREFIX, BATCH).next()).value;
  if (wanted && batch.length === BATCH && !batch.some((one) => deliveryKeyOf(one) === wanted)) {
    const own = await getItem<PendingDeletion>({ shop, id: DELETION_PREFIX + wanted });
    if (own) batch[BATCH - 1] = own;
  }
  return batch.sort((a, b) => Date.parse(a.triggeredAt) - Date.parse(b.triggeredAt) || a.receivedAt - b.receivedAt);
}

export async function decryptWebhook(deletion: PendingDeletion): Promise<PublishableWebhook> {
  const { shop, topic, triggeredAt, headers, sealed } = deletion;
  const event = { ...headers, shop, topic, triggeredAt };
  try {
    const text = typeof sealed === "string" ? sealed : await getPayload(sealed);
    return { ...event, ...(await decryptForItem<{ json: string }>(deletion, text)) };
  } catch (error) {
    if (!hasCode(error, "unreadable_item") && !failedWith(error, "NoSuchKey")) throw error;
    // No retry brings it back, and the app has to hear of the delivery all the same.
    warn("A stored delivery's body is lost, so its event has an empty payload.", error, shop);
    return { ...event, json: "{}" };
  }
}

export async function removePendingDeletion(deletion: PendingDeletion): Promise<void> {
  if (typeof deletion.sealed !== "string") await deletePayloads(payloadFolderOf(deletion));
  await deleteItemIfUnchanged(deletion);
}

/** Outside the shop's own folder, which a redact empties before it is published. */
function payloadFolderOf({ id }: { id: string }): string {
  return `${WAITING_FOLDER}/${id.slice(DELETION_PREFIX.length)}`;
}
