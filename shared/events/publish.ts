import { isMalformedDetail, MAX_DETAIL_BYTES, putEvent } from "../aws/event-bus";
import { putPayload } from "../aws/payload-bucket";
import { countMetric } from "../aws/telemetry";
import { digest } from "../base/crypto";
import { quoteLongIntegers } from "../base/json";
import { toIso } from "../base/time";
import { setting } from "../config/settings";
import type { Shop } from "../shopify/shop";
import type { Webhook } from "../shopify/webhook";

/** An event that this package creates, as opposed to a webhook from Shopify. */
export interface OwnEvent {
  readonly id: string;
  readonly type: "app/installed" | "app/reauthorization_required";
  readonly at: number;
}

export async function publishOwnEvent(shop: Shop, { id, type, at }: OwnEvent): Promise<void> {
  await putEvent(type, JSON.stringify({ id, shop, clientId: setting("clientId"), triggeredAt: toIso(at) }));
  countMetric(type === "app/installed" ? "Installed" : "ReauthorizationRequired");
}

/** The fields of a webhook that go into its event. */
export type PublishableWebhook = Omit<Webhook, "payload" | "namesShop">;

export async function publishWebhook(webhook: PublishableWebhook, superseded: boolean): Promise<void> {
  const { id, shop, topic, triggeredAt, apiVersion, name, test, handle, action, json } = webhook;
  const fields = {
    id,
    shop,
    clientId: setting("clientId"),
    triggeredAt,
    apiVersion,
    name,
    test,
    handle,
    action,
    superseded: superseded || undefined,
  };

  if (Buffer.byteLength(json) <= MAX_DETAIL_BYTES) {
    // Lambda's runtime parses an event before the handler sees it, and rounds long ids. A copy as text keeps them.
    const payloadText = quoteLongIntegers(json) === json ? undefined : json;
    // The body is inserted unchanged, since parsing and printing it here would also round those ids.
    const detail = `${JSON.stringify({ ...fields, payloadText }).slice(0, -1)},"payload":${json}}`;
    try {
      if (Buffer.byteLength(detail) <= MAX_DETAIL_BYTES) return await putEvent(topic, detail);
    } catch (error) {
      // EventBridge's JSON parser is stricter than ours, so each of Shopify's retries would fail too. Such a payload
      // goes to the bucket.
      if (!isMalformedDetail(error)) throw error;
    }
  }
  const payloadLocation = await putPayload(shop, digest(topic, id), json);
  return putEvent(topic, JSON.stringify({ ...fields, payloadLocation }));
}
