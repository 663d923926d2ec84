import { warn } from "../aws/telemetry";
import { timeLeftMs, withTimeLimit } from "../base/deadline";
import { ShopifyAuthError } from "../base/errors";
import { backOffMs, HOUR, SECOND } from "../base/time";
import { publishOwnEvent } from "../events/publish";
import { subscribeToTopics } from "../shopify/subscriptions";
import { getOwnOrAppOnlyToken } from "./app-key-fallback";
import { subscriptionDueAt, wantedSubscriptions } from "./due-times";
import type { ShopRecord } from "./record-format";
import { publishableEvents, withTokenFields } from "./record-state";
import { updateRecord } from "./shop-record";
import { adminForRecord } from "./stored-admin";
import { TokenJustRejected } from "./working-token";

/**
 * Publishes the record's events and creates missing webhook subscriptions. Gives true if all of that is done. It never
 * throws: what fails stays in the record for the sweep. The default time limit suits a merchant who is waiting.
 */
export async function finishPendingWork(record: ShopRecord, budgetMs = 3 * SECOND): Promise<boolean> {
  const toSubscribe = subscriptionDueAt(record.grant) <= Date.now();
  const events = publishableEvents(record);
  if (events.length === 0 && !toSubscribe) return true;

  const [published, subscribed] = await withTimeLimit(Math.min(budgetMs, timeLeftMs() - 300), () =>
    Promise.all([tryPublishInOrder({ ...record, events }), toSubscribe ? trySubscribe(record) : true]),
  );
  const failures = (record.grant?.subscribeRetry?.failures ?? 0) + 1;
  // The next sweep retries the first few failures. A topic that Shopify keeps refusing is then tried ever less often.
  const retry = { at: Date.now() + (failures > 3 ? backOffMs(failures, 6 * HOUR) : 0), failures };
  const outcome = subscribed
    ? { subscribedTo: wantedSubscriptions().key, subscribeRetry: undefined }
    : { subscribeRetry: retry };
  try {
    await updateRecord(record, (now) => {
      const left = withoutEvents(now, published);
      const sameToken = toSubscribe && now.grant?.id === record.grant?.id;
      return sameToken ? withTokenFields(left ?? now, outcome) : left;
    });
  } catch (error) {
    warn("Finished work was not recorded, and will be repeated.", error, record.shop);
    return false;
  }
  return subscribed && published.length === events.length;
}

/** Publishes the record's events, for a caller whose own event has to follow them. Throws unless all are published. */
export async function publishPendingEvents(record: ShopRecord): Promise<void> {
  if (record.events.length === 0) return;
  const published = await tryPublishInOrder(record);
  await updateRecord(record, (now) => withoutEvents(now, published));
  if (published.length === record.events.length) return;
  const { shop } = record;
  throw new ShopifyAuthError("aws_unavailable", "An earlier event for the shop is still unpublished.", { shop });
}

/** Gives undefined if the record has none of them. */
function withoutEvents(record: ShopRecord, ids: string[]): ShopRecord | undefined {
  const events = record.events.filter(({ id }) => !ids.includes(id));
  return events.length < record.events.length ? { ...record, events } : undefined;
}

/**
 * If `work` is the first to find the token revoked, publishes app/reauthorization_required. Staff requests do not use
 * this, since they get a new token at once.
 */
export async function publishIfRevoked<T>(work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    if (error instanceof TokenJustRejected) await finishPendingWork(error.record);
    throw error;
  }
}

/** Publishes in order, and returns the ids that the bus accepted. */
async function tryPublishInOrder({ shop, events }: ShopRecord): Promise<string[]> {
  const published: string[] = [];
  try {
    for (const event of events) {
      await publishOwnEvent(shop, event);
      published.push(event.id);
    }
  } catch (error) {
    warn("An event was not published, and waits for the sweep.", error, shop);
  }
  return published;
}

async function trySubscribe(record: ShopRecord): Promise<boolean> {
  try {
    const { uris, topics } = wantedSubscriptions();
    // A function that has just stored a new token may not be allowed to sign with the app key.
    const admin = record.grant?.dead
      ? adminForRecord(record, (seen, rejected) => getOwnOrAppOnlyToken(seen, { kind: "working", rejected }))
      : adminForRecord(record);
    await subscribeToTopics(admin, uris, topics);
    return true;
  } catch (error) {
    warn("Webhook subscriptions are incomplete, and wait for the sweep.", error, record.shop);
    return false;
  }
}
