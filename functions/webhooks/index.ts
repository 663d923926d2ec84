import { clientSecrets } from "../../shared/aws/client-secret";
import { type HttpEvent, readBody } from "../../shared/aws/http-api";
import { addLogFields, type InvocationContext, runInvocation } from "../../shared/aws/telemetry";
import { ShopifyAuthError } from "../../shared/base/errors";
import { receiveWebhook, runWithinWebhookDeadline } from "../../shared/life-cycle/receive";
import { MAX_BODY_BYTES, verifyWebhook } from "../../shared/shopify/webhook";
import { errorReply, jsonReply, type Reply } from "../../shared/web/replies";

export function handler(event: HttpEvent, context?: InvocationContext): Promise<Reply> {
  return runInvocation("webhook", context, () =>
    runWithinWebhookDeadline(() => verifyAndPublish(event)).catch((error: unknown) => errorReply(error)),
  );
}

async function verifyAndPublish(event: HttpEvent): Promise<Reply> {
  const body = readBody(event);
  if (body.length > MAX_BODY_BYTES) throw new ShopifyAuthError("payload_too_large", "The webhook's body is over 5 MB.");
  const webhook = verifyWebhook(body, event.headers, await clientSecrets());
  const { shop, topic, id } = webhook;
  addLogFields({ shop, topic, webhookId: id });

  const { verdict, repeat } = await receiveWebhook(webhook);
  const outcome = verdict === "waiting" ? verdict : repeat ? "repeat" : "published";
  addLogFields({ outcome });
  return jsonReply(200, { outcome });
}
