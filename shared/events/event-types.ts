import type { EventBridgeEvent } from "aws-lambda";
import { getPayload } from "../aws/payload-bucket";
import { type JsonObject, quoteLongIntegers } from "../base/json";

export interface ShopDetail {
  /** The same when the event is delivered again. An event can be delivered more than once. */
  readonly id: string;
  readonly shop: string;
  /** The app that the event is for, since several apps can share a bus. */
  readonly clientId: string;
  readonly triggeredAt: string;
}

export interface WebhookDetail<Payload = JsonObject> extends ShopDetail {
  readonly apiVersion?: string;
  /** The subscription's name, if it has one. */
  readonly name?: string;
  /** Whether Shopify marked the delivery as a test, if it said. */
  readonly test?: boolean;
  /** On an Events delivery, such as `Product`: the subscription's handle, and `create`, `update` or `delete`. */
  readonly handle?: string;
  readonly action?: string;
  /** Shopify's JSON. Read it with `payloadOf`, which also handles long ids and large payloads. */
  readonly payload?: Payload;
  /** The payload as text. Only set if it holds an integer that a JSON parser would round. */
  readonly payloadText?: string;
  /** Set in place of `payload`, if that is too large for EventBridge or EventBridge rejects it as malformed. */
  readonly payloadLocation?: { readonly bucket: string; readonly key: string };
  /** Set on an uninstall or a redact if the shop has installed the app again since. Keep the shop's data. */
  readonly superseded?: true;
}

export type InstalledEvent = EventBridgeEvent<"app/installed", ShopDetail>;
export type ReauthorizationRequiredEvent = EventBridgeEvent<"app/reauthorization_required", ShopDetail>;
export type UninstalledEvent = WebhookEvent<JsonObject, "app/uninstalled">;
export type WebhookEvent<Payload = JsonObject, Topic extends string = string> = EventBridgeEvent<
  Topic,
  WebhookDetail<Payload>
>;

/** A webhook's payload, from the event or the bucket. An integer past 2^53 comes as a string. */
export async function payloadOf<Payload = JsonObject>(event: { detail: WebhookDetail<Payload> }): Promise<Payload> {
  const { payload, payloadText, payloadLocation } = event.detail;
  const json = payloadLocation ? await getPayload(payloadLocation) : payloadText;
  return json === undefined ? (payload as Payload) : JSON.parse(quoteLongIntegers(json));
}
