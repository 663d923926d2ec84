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
import { updateScopes } from "./scopes-update";

/** Shopify waits five seconds, and a cold start and the network come out of those. */
export const WEBHOOK_DEADLINE_MS = 3700;

export interface Receipt {
  /**
   * - `confirmed`: it is published, and the app may act on it. Every topic but an uninstall or a redact ends so.
   * - `superseded`: it is published as such, or the shop has installed the app again since. Keep the shop's data.
   * - `waiting`: it is stored, and a repeat or the sweep will settle it.
   */
  readonly verdict: "confirmed" | "superseded" | "waiting";
  /** It was published before this call. */
  readonly repeat: boolean;
}

/** Runs all of a delivery's handling within the reply's deadline, and counts a failure that is not the sender's. */
export function handleDelivery<T>(work: () => Promise<T>): Promise<T> {
  return withTimeLimit(WEBHOOK_DEADLINE_MS, work).catch((error: unknown) => {
    if (!hasCode(error, "invalid_request", "invalid_shop", "invalid_signature", "payload_too_large")) {
      countMetric("WebhookFailed");
    }
    throw error;
  });
}

/** Applies a verified delivery's topic, and publishes it once. Throws only if it is malformed, or if AWS fails. */
export function receiveWebhook(webhook: Webhook): Promise<Receipt> {
  return withTimeLimit(WEBHOOK_DEADLINE_MS, async () => {
    const { topic } = webhook;
    // The topic is unsigned, so a replayed body must not pass for one of our own events.
    if (OWN_EVENTS.includes(topic)) throw malformedWebhookError("topic is not one of Shopify's");
    if (isDeletionTopic(topic)) return receiveDeletionWebhook(webhook, topic);

    const { repeat } = await publishOncePerDelivery(deliveryKey(webhook), false, async () => {
      if (topic === "app/scopes_update") await updateScopes(webhook);
      await publishWebhook(webhook, false);
    });
    return { verdict: "confirmed", repeat };
  });
}

async function receiveDeletionWebhook(webhook: Webhook, topic: DeletionTopic): Promise<Receipt> {
  const published = (await readPublished(deliveryKey(webhook))) ?? (await storeAndResolve(webhook, topic));
  if (!published) return { verdict: "waiting", repeat: false };
  const { repeat, superseded } = published;
  // Confirming deleted the grant, so any that is stored now belongs to a newer install.
  const isReinstalled = superseded || (await readRecord(webhook.shop)).grant !== undefined;
  return { verdict: isReinstalled ? "superseded" : "confirmed", repeat };
}

async function storeAndResolve(webhook: Webhook, topic: DeletionTopic): Promise<Published | undefined> {
  const key = deliveryKey(webhook);
  await storeDeletionWebhook(webhook, topic);
  try {
    return (await resolvePendingDeletions(webhook.shop, key)).get(key) ?? (await readPublished(key));
  } catch (error) {
    // Someone else is at work on the shop, and the delivery is safe.
    if (hasCode(error, "busy")) return undefined;
    throw error;
  }
}
