import { EventBridgeClient, PutEventsCommand } from "@aws-sdk/client-eventbridge";
import { sleepBeforeRetry } from "../base/deadline";
import { ENV, requiredEnv } from "../base/env";
import { ShopifyAuthError } from "../base/errors";
import { failedWith } from "./failure";
import { EVENT_SOURCE } from "./names";
import { createServiceCaller } from "./sdk-client";

/** A PutEvents request must be under 1 MB. This leaves space for the entry's other fields. */
export const MAX_DETAIL_BYTES = 999_000;

const RETRIED_CODES = ["InternalException", "InternalFailure", "ThrottlingException"];
/** The same number of attempts as the SDK makes when the whole request fails. */
const MAX_ATTEMPTS = 4;

const callEventBridge = createServiceCaller("EventBridge", (options) => new EventBridgeClient(options));

/** Resolves only once the bus has accepted the event. `detail` is JSON. */
export async function putEvent(type: string, detail: string): Promise<void> {
  const entry = {
    EventBusName: requiredEnv(ENV.eventBus),
    Source: EVENT_SOURCE,
    DetailType: type,
    Detail: detail,
  };
  for (let attempt = 1; ; attempt++) {
    const result = await callEventBridge((client) => client.send(new PutEventsCommand({ Entries: [entry] })));
    // PutEvents responds with 200 even when an entry fails, so the SDK does not retry it, and we have to.
    if (!result.FailedEntryCount && result.Entries?.length) return;
    const code = result.Entries?.[0]?.ErrorCode ?? "no reason";
    if (RETRIED_CODES.includes(code) && attempt < MAX_ATTEMPTS && (await sleepBeforeRetry(attempt - 1))) continue;
    throw new ShopifyAuthError("aws_unavailable", `EventBridge did not accept the event (${code}).`, {
      cause: { code },
    });
  }
}

/**
 * Whether `putEvent` failed because EventBridge will never accept that detail, such as JSON that is nested too deeply.
 */
export function isMalformedDetail(error: unknown): boolean {
  return failedWith(error, "MalformedDetail");
}
