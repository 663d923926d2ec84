import { isMalformedDetail, MAX_DETAIL_BYTES, putEvent } from "../aws/event-bus";
import { putPayload } from "../aws/payload-bucket";
import { countMetric } from "../aws/telemetry";
import { digest } from "../base/crypto";
import { quoteLongIntegers } from "../base/json";
import { iso } from "../base/time";
import { setting } from "../config/settings";
import type { Shop } from "../shopify/shop";
import type { Webhook } from "../shopify/webhook";

/** An event that is ours, and no webhook of Shopify's. */
export interface OwnEvent {
  readonly id: string;
  readonly type: "app/installed" | "app/reauthorization_required";
  readonly at: number;
}

export async function publishOwnEvent(shop: Shop, { id, type, at }: OwnEvent): Promise<void> {
  await putEvent(type, JSON.stringify({ id, shop, clientId: setting("clientId"), triggeredAt: iso(at) }));
  countMetric(type === "app/installed" ? "Installed" : "ReauthorizationRequired");
}

/** What a webhook's event is made of. */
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
    // Lambda's runtime parses an event before the handler sees it, and rounds long ids. Text survives that.
    const payloadText = quoteLongIntegers(json) === json ? undefined : json;
    // The body goes in as it came: parsing and printing it would round those ids here.
    const detail = `${JSON.stringify({ ...fields, payloadText }).slice(0, -1)},"payload":${json}}`;
    try {
      if (Buffer.byteLength(detail) <= MAX_DETAIL_BYTES) return await putEvent(topic, detail);
    } catch (error) {
      // The bus's JSON parser is stricter than ours. Each of Shopify's retries would fail in the same way.
      if (!isMalformedDetail(error)) throw error;
    }
  }
  const payloadLocation = await putPayload(shop, digest(topic, id), json);
  return putEvent(topic, JSON.stringify({ ...fields, payloadLocation }));
}
