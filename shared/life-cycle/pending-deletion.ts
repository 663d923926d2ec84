// Stores an uninstall or a redact from its arrival until it is published. Each has an item of its own, because an app's
// functions may run release 0.1.0. That release drops a shop's item from the index, or deletes it, if it sees no work
// there.
import { failedWith } from "../aws/failure";
import { decryptForItem, encryptForItem, loadKeyRing } from "../aws/key-ring";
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
/** How many of a shop's webhooks are handled at once. A shop has two at most, unless someone replays a body. */
export const BATCH_SIZE = 10;
/**
 * Escaped, encrypted and encoded, a body of this size stays well under an item's 400 KB. Shopify's own are about 2 KB.
 */
const MAX_INLINE_BYTES = 100_000;

export type DeletionTopic = "app/uninstalled" | "shop/redact";

export interface PendingDeletion extends Item {
  readonly shop: Shop;
  readonly topic: DeletionTopic;
  readonly triggeredAt: string;
  readonly namesShop: boolean;
  /** The rest of the event's detail. */
  readonly headers: Omit<PublishableWebhook, "shop" | "topic" | "triggeredAt" | "json">;
  /**
   * The encrypted body, which holds the owner's name and address. A body that is too large is in the payload bucket.
   */
  readonly sealed: string | PayloadLocation;
  readonly receivedAt: number;
  /** The ids of the token and of the install that were stored when the webhook arrived. */
  readonly grantId?: string;
  readonly installId?: string;
  /** Why it is pending: `grant_works`, `app_key_works`, `non_expiring_token`, `opened_since`, or an error's code. */
  readonly reason?: string;
  /** When Shopify last accepted the token, or refused it only for not expiring. */
  readonly workedAt?: number;
}

export function isDeletionTopic(topic: string): topic is DeletionTopic {
  return topic === "app/uninstalled" || topic === "shop/redact";
}

/** The same for each repeat of a delivery. */
export function deliveryKey({ shop, topic, id }: Pick<Webhook, "shop" | "topic" | "id">): string {
  return digest(shop, topic, id);
}

export function deliveryKeyOf({ id }: PendingDeletion): string {
  return id.slice(DELETION_PREFIX.length);
}

/** Stores the webhook as due for the sweep. A repeat changes nothing, so its age counts from the first arrival. */
export async function storeDeletionWebhook(webhook: Webhook, topic: DeletionTopic): Promise<void> {
  const { shop, triggeredAt, namesShop, json, payload: _payload, topic: _topic, ...headers } = webhook;
  const receivedAt = Date.now();
  const key = { shop, id: DELETION_PREFIX + deliveryKey(webhook) };
  const [stored, { grant: token }, ring] = await Promise.all([getItem(key), readRecord(shop), loadKeyRing()]);
  if (stored) return;

  const text = encryptForItem(ring, key, { json });
  const sealed =
    Buffer.byteLength(json) <= MAX_INLINE_BYTES ? text : await putPayload(payloadFolderOf(key), "body", text);
  const delivery = { topic, triggeredAt, namesShop, headers, sealed, receivedAt };
  await saveDeletionIfUnchanged({
    ...key,
    v: FORMAT_VERSION,
    ...delivery,
    grantId: token?.id,
    installId: token?.installId,
  });
}

/**
 * Writes the item unless it has changed or gone since it was read. It is due for the next sweep, not for one that is
 * running.
 */
export async function saveDeletionIfUnchanged(deletion: PendingDeletion): Promise<void> {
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
 * Reads up to `BATCH_SIZE` of the shop's pending deletions, in the order in which they were triggered. The one with
 * the key `wanted` is included if it is stored. This takes two reads at most, however many there are.
 */
export async function readDeletionBatch(shop: Shop, wanted?: string): Promise<PendingDeletion[]> {
  const batch: PendingDeletion[] = (await itemsWithPrefix<PendingDeletion>(shop, DELETION_PREFIX, BATCH_SIZE).next())
    .value;
  if (wanted && batch.length === BATCH_SIZE && !batch.some((one) => deliveryKeyOf(one) === wanted)) {
    const own = await getItem<PendingDeletion>({ shop, id: DELETION_PREFIX + wanted });
    if (own) batch[BATCH_SIZE - 1] = own;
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
    // A retry cannot bring the body back, and the app must still get the event.
    warn("A pending webhook's body is lost, so its event has an empty payload.", error, shop);
    return { ...event, json: "{}" };
  }
}

export async function removePendingDeletion(deletion: PendingDeletion): Promise<void> {
  if (typeof deletion.sealed !== "string") await deletePayloads(payloadFolderOf(deletion));
  await deleteItemIfUnchanged(deletion);
}

/** This is outside the shop's own folder, because a redact empties that folder before it is published. */
function payloadFolderOf({ id }: { id: string }): string {
  return `${WAITING_FOLDER}/${id.slice(DELETION_PREFIX.length)}`;
}
