import { type Published, publishOncePerDelivery, readPublished } from "../aws/deliveries";
import { OWN_EVENTS } from "../aws/names";
import { countMetric } from "../aws/telemetry";
import { withTimeLimit } from "../base/deadline";
import { hasCode } from "../base/errors";
import { publishWebhook } from "../events/publish";
import { malformedWebhookError, type Webhook } from "../shopify/webhook";
import { readRecord } from "../tokens/shop-record";
import { type DeletionTopic, deliveryKey, isDeletionTopic, storeDeletionWebhook } from "./pending-deletion";
import { resolvePendingDeletions } from "./resolve-deletions";
import { storeScopesIfNewer } from "./scopes-update";

/** Shopify waits five seconds, and a cold start and the network come out of those. */
export const WEBHOOK_DEADLINE_MS = 3700;

export interface Receipt {
  /**
   * - `confirmed`: it is published, and the app may act on it. This is always so for any topic but an uninstall or a
   * redact.
   * - `superseded`: the shop has the app after all. Keep the shop's data.
   * - `waiting`: it is stored as pending. Shopify's next retry or the sweep will decide it.
   */
  readonly verdict: "confirmed" | "superseded" | "waiting";
  /** It was published before this call. */
  readonly repeat: boolean;
}

/**
 * Runs `work` within the time that Shopify allows for a reply. Counts a failure as WebhookFailed, unless the sender
 * caused it.
 */
export function runWithinWebhookDeadline<T>(work: () => Promise<T>): Promise<T> {
  return withTimeLimit(WEBHOOK_DEADLINE_MS, work).catch((error: unknown) => {
    if (!hasCode(error, "invalid_request", "invalid_shop", "invalid_signature", "payload_too_large")) {
      countMetric("WebhookFailed");
    }
    throw error;
  });
}

/** Acts on a verified webhook, and publishes it once. Throws only if the webhook is malformed or AWS fails. */
export function receiveWebhook(webhook: Webhook): Promise<Receipt> {
  return withTimeLimit(WEBHOOK_DEADLINE_MS, async () => {
    const { topic } = webhook;
    // The topic is unsigned, so a replayed body must not pass for one of our own events.
    if (OWN_EVENTS.includes(topic)) throw malformedWebhookError("topic is not one of Shopify's");
    if (isDeletionTopic(topic)) return receiveDeletionWebhook(webhook, topic);

    const { repeat } = await publishOncePerDelivery(deliveryKey(webhook), false, async () => {
      if (topic === "app/scopes_update") await storeScopesIfNewer(webhook);
      await publishWebhook(webhook, false);
    });
    return { verdict: "confirmed", repeat };
  });
}

async function receiveDeletionWebhook(webhook: Webhook, topic: DeletionTopic): Promise<Receipt> {
  const published = (await readPublished(deliveryKey(webhook))) ?? (await storeAndResolve(webhook, topic));
  if (!published) return { verdict: "waiting", repeat: false };
  const { repeat, superseded } = published;
  // Confirming deleted the stored token, so a token that is stored now belongs to a newer install.
  const isReinstalled = superseded || (await readRecord(webhook.shop)).grant !== undefined;
  return { verdict: isReinstalled ? "superseded" : "confirmed", repeat };
}

async function storeAndResolve(webhook: Webhook, topic: DeletionTopic): Promise<Published | undefined> {
  const key = deliveryKey(webhook);
  await storeDeletionWebhook(webhook, topic);
  try {
    return (await resolvePendingDeletions(webhook.shop, key)).get(key) ?? (await readPublished(key));
  } catch (error) {
    // Another request is updating the shop. The webhook is stored, so the sweep will decide it.
    if (hasCode(error, "busy")) return undefined;
    throw error;
  }
}
