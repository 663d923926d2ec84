import { hasAppKey } from "../aws/app-key";
import { type Published, publishOncePerDelivery, readPublished } from "../aws/deliveries";
import { deletePayloads } from "../aws/payload-bucket";
import { warn } from "../aws/telemetry";
import { randomHex } from "../base/crypto";
import { sleepBeforeRetry, timeLeftMs, withTimeLimit } from "../base/deadline";
import { SECOND } from "../base/time";
import { publishWebhook } from "../events/publish";
import type { Shop } from "../shopify/shop";
import { assertLeaseHeld, type Lease, tryTakeLease } from "../tokens/lease";
import { deleteOnlineTokens } from "../tokens/online-token";
import { publishPendingEvents } from "../tokens/pending-work";
import type { ShopRecord } from "../tokens/record-format";
import {
  isRevoked,
  newPendingEvent,
  pendingInstallEvents,
  usesAppOnlyToken,
  withTokenFields,
} from "../tokens/record-state";
import { readRecord, updateRecord } from "../tokens/shop-record";
import { decideDeletion, isTokenNewerThanWebhook } from "./deletion-decision";
import {
  BATCH_SIZE,
  decryptWebhook,
  deliveryKeyOf,
  type PendingDeletion,
  readDeletionBatch,
  removePendingDeletion,
  saveDeletionIfUnchanged,
} from "./pending-deletion";
import { checkTokenWithShopify, isCheckCurrent, type TokenCheck } from "./token-check";

/** Time that is reserved for acting on the decision, after checking the token or waiting for the lease. */
const ACTION_RESERVE_MS = 1400;
/** Long enough for one request to the token endpoint to time out. */
const TOKEN_CHECK_MS = 8 * SECOND;

/** What one call has published, by each delivery's key. */
export type Resolved = Map<string, Published>;

/**
 * Confirms or supersedes each of a shop's pending uninstalls and redacts that can be decided now. A webhook's item is
 * deleted last, so a crash leaves the work to be done again. The webhooks function passes its delivery's key. If a
 * full batch lacks that key, the batch is left to the sweep.
 */
export async function resolvePendingDeletions(shop: Shop, ownDeliveryKey?: string): Promise<Resolved> {
  const resolved: Resolved = new Map();
  let tokenCheck: TokenCheck | undefined;
  for (let round = 0; ; ) {
    const record = await readRecord(shop);
    const batch = await readDeletionBatch(shop, ownDeliveryKey);
    if (ownDeliveryKey && batch.length === BATCH_SIZE && !batch.some((one) => deliveryKeyOf(one) === ownDeliveryKey))
      return resolved;
    const pending = await deletePublishedAndReturnRest(batch, resolved);
    const { grant: token } = record;
    const currentCheck = tokenCheck && isCheckCurrent(tokenCheck, token) ? tokenCheck : undefined;
    const decisions = pending.map((deletion) =>
      decideDeletion({ deletion, token, answer: currentCheck?.answer, hasAppKey: hasAppKey(), now: Date.now() }),
    );
    const superseded = pending.filter((_, index) => decisions[index] === "supersede");

    if (superseded.length > 0) {
      if (currentCheck?.usedAppKey && currentCheck.answer === "works")
        await recordUnopenedReinstall(record, superseded);
      await unmarkAndPublishSuperseded(record, superseded, resolved);
    } else if (decisions.includes("confirm")) {
      // One write takes the lease and deletes the token. It fails if the item has changed since we decided.
      const lease = await tryTakeLease(record, (current) => ({
        ...current,
        grant: undefined,
        events: pendingInstallEvents(current),
      }));
      // With the token deleted, the shop's other pending webhooks are confirmed too.
      if (lease) await eraseAndPublishConfirmed(lease, pending, resolved);
      if (lease || (await withTimeLimit(timeLeftMs() - ACTION_RESERVE_MS, () => sleepBeforeRetry(round++)))) continue;
      await recordWhyPending(record, pending, { answer: "not_checked", reason: "busy" });
      return resolved;
    } else if (decisions.includes("ask")) {
      tokenCheck = await checkTokenWithShopify(record, Math.min(TOKEN_CHECK_MS, timeLeftMs() - ACTION_RESERVE_MS));
    } else {
      // Shopify's answer is the reason if it explains the wait. Otherwise staff have opened the app since the webhook.
      const answerExplainsWait =
        currentCheck && token && (currentCheck.usedAppKey ? currentCheck.answer !== "key_refused" : !isRevoked(token));
      const why = answerExplainsWait ? currentCheck : ({ answer: "not_checked", reason: "opened_since" } as const);
      if (pending.length > 0) await recordWhyPending(record, pending, why);
      return resolved;
    }
  }
}

/** Gives those that are still unpublished, and deletes the items of the others. */
async function deletePublishedAndReturnRest(stored: PendingDeletion[], resolved: Resolved): Promise<PendingDeletion[]> {
  const done = await Promise.all(
    stored.map((one) => resolved.get(deliveryKeyOf(one)) ?? readPublished(deliveryKeyOf(one))),
  );
  await Promise.all(stored.filter((_, index) => done[index]).map(removePendingDeletion));
  return stored.filter((_, index) => !done[index]);
}

/** The lease is held until the events are published, so that a reinstall's app/installed comes after them. */
async function eraseAndPublishConfirmed(lease: Lease, deletions: PendingDeletion[], resolved: Resolved): Promise<void> {
  const { shop } = lease.record;
  await lease.runAndReleaseOnError(async () => {
    await deleteOnlineTokens(lease);
    if (deletions.some(({ topic }) => topic === "shop/redact")) await deletePayloads(shop);
    await publishPendingEvents(lease.record);
    for (const deletion of deletions) await publishDeletion(deletion, false, resolved, lease);
  });
  // If the lease was lost, a token that was stored meanwhile is published as a new install.
  if (!(await lease.commitAndRelease())) await startNewInstallIf(await readRecord(shop), () => true);
}

async function unmarkAndPublishSuperseded(
  seen: ShopRecord,
  deletions: PendingDeletion[],
  resolved: Resolved,
): Promise<void> {
  // Release 0.1.0 knows nothing of pending uninstalls. It stores a reinstall's token as part of the old install, and
  // publishes no app/installed.
  await startNewInstallIf(seen, ({ grant: token }) =>
    deletions.some((one) => token && isTokenNewerThanWebhook(one, token) && token.installId === one.installId),
  );
  const ids = deletions.map(shortKeyOf);
  await updateRecord(await readRecord(seen.shop), (record) => {
    const marks = record.grant?.departures;
    const left = marks?.filter((mark) => !ids.includes(mark));
    return left?.length === marks?.length
      ? undefined
      : withTokenFields(record, { departures: left?.[0] ? left : undefined });
  });
  for (const deletion of deletions) await publishDeletion(deletion, true, resolved);
}

/**
 * If the token is not marked as revoked and `needed` is true, gives it a new install id and publishes app/installed.
 */
async function startNewInstallIf(seen: ShopRecord, needed: (record: ShopRecord) => boolean): Promise<void> {
  const updated = await updateRecord(seen, (record) => {
    const { grant: token, events } = record;
    if (!token || token.dead || !needed(record)) return undefined;
    const install = { installId: randomHex(), installedAt: token.issuedAt };
    return withTokenFields({ ...record, events: [...events, newPendingEvent("app/installed")] }, install);
  });
  if (updated) await publishPendingEvents(updated);
}

/**
 * The token is revoked and yet the app key works, so the shop has installed the app again and not opened it. When it
 * did is not known, only that it was after these webhooks were triggered.
 */
async function recordUnopenedReinstall(seen: ShopRecord, deletions: PendingDeletion[]): Promise<void> {
  const times = deletions.map(({ triggeredAt, receivedAt }) => Math.min(Date.parse(triggeredAt), receivedAt));
  const updated = await updateRecord(seen, (record) => {
    const { grant: token, events } = record;
    if (!token || token.id !== seen.grant?.id || !usesAppOnlyToken(token)) return undefined;
    const installedAt = Math.max(...times);
    // These webhooks are older than an install that has been published already.
    if (installedAt < token.installedAt) return undefined;
    return withTokenFields(
      { ...record, events: events.length > 0 ? events : [newPendingEvent("app/installed")] },
      { installId: randomHex(), installedAt, subscribedTo: undefined },
    );
  });
  if (updated) await publishPendingEvents(updated);
}

async function publishDeletion(
  deletion: PendingDeletion,
  superseded: boolean,
  resolved: Resolved,
  lease?: Lease,
): Promise<void> {
  const key = deliveryKeyOf(deletion);
  const published = await publishOncePerDelivery(key, superseded, async () => {
    const event = await decryptWebhook(deletion);
    if (lease) assertLeaseHeld(lease);
    await publishWebhook(event, superseded);
  });
  resolved.set(key, published);
  await removePendingDeletion(deletion).catch((error) =>
    warn("A published webhook's item was not deleted. The sweep will delete it.", error),
  );
}

/** Records why the webhooks are still pending. They are already stored and due, so a failure here loses nothing. */
async function recordWhyPending(
  seen: ShopRecord,
  deletions: PendingDeletion[],
  tokenCheck: Pick<TokenCheck, "answer" | "reason">,
): Promise<void> {
  const isClear = tokenCheck.answer === "works" || tokenCheck.answer === "non_expiring";
  const fields = { reason: tokenCheck.reason, ...(isClear && { workedAt: Date.now() }) };
  const markWrite = updateRecord(seen, (record) => {
    const before = record.grant?.departures ?? [];
    const marks = [...new Set([...before, ...deletions.map(shortKeyOf)])].slice(0, BATCH_SIZE);
    const changed = record.grant && record.grant.id === seen.grant?.id && marks.length > before.length;
    // An item that cannot be decrypted is left as it is.
    return changed && tokenCheck.reason !== "unreadable_item"
      ? withTokenFields(record, { departures: marks })
      : undefined;
  });
  for (const result of await Promise.allSettled([
    markWrite,
    ...deletions.map((one) => saveDeletionIfUnchanged({ ...one, ...fields })),
  ])) {
    if (result.status === "rejected")
      warn("The reason for a pending webhook was not stored.", result.reason, seen.shop);
  }
}

function shortKeyOf(deletion: PendingDeletion): string {
  return deliveryKeyOf(deletion).slice(0, 16);
}
