// The bridge's authenticate.webhook, for webhooks that go to the app's own routes.
import { clientSecrets } from "../aws/client-secret";
import { addLogFields } from "../aws/telemetry";
import { toResponse } from "../callers/request-wrapper";
import { receiveWebhook, runWithinWebhookDeadline } from "../life-cycle/receive";
import {
  BRIDGE_TOPICS,
  MAX_BODY_BYTES,
  malformedWebhookError,
  toGraphqlTopic,
  verifyWebhook,
  type Webhook,
} from "../shopify/webhook";
import { jsonReply } from "../web/replies";
import { readRequest } from "../web/request";
import type { LibraryApps } from "./library-apps";
import type { BridgeOptions } from "./options";
import { createSessionWithoutToken, createUninstalledSession } from "./sessions";
import { loadOfflineSessionWithTimeLimit, withSessionLoader } from "./storage";
import { throwErrorsAsResponses, verifyAndFindSecret } from "./verify";

export async function authenticateWebhook(
  apps: LibraryApps,
  bridgeOptions: BridgeOptions,
  request: Request,
): Promise<unknown> {
  if (request.method !== "POST") return (await apps.forSecret()).authenticate.webhook(request);
  const incoming = readRequest(request);
  // On its own, Shopify's library still has the session when an uninstall arrives, so apps clean up under `if
  // (session)`. With mirrorSessionsTo, those apps still get one.
  const keepsSession = (topic: string): boolean =>
    bridgeOptions.mirrorSessionsTo !== undefined && topic === "app/uninstalled";
  const { app, shop, topic, verdict, session } = await throwErrorsAsResponses(() =>
    runWithinWebhookDeadline(async () => {
      const body = await incoming.body(MAX_BODY_BYTES);
      const { verified, secret } = await verifyAndFindSecret(await clientSecrets(), (some) =>
        verifyWebhook(body, incoming.headers, some),
      );
      const { shop, topic, id } = verified;
      addLogFields({ shop, topic, webhookId: id });
      const app = await apps.forSecret(secret);
      const { verdict } = checkForLifeCycleTopic(verified) ? await receiveWebhook(verified) : { verdict: "confirmed" };
      const needsToken = verdict === "confirmed" && !keepsSession(topic);
      return {
        app,
        shop,
        topic,
        verdict,
        session: needsToken ? await loadOfflineSessionWithTimeLimit(shop) : undefined,
      };
    }),
  );
  if (verdict !== "confirmed") {
    // The app's route would erase the shop, so it must not run. A pending delivery gets 503, so that Shopify sends it
    // again, and it reaches the route once it is confirmed.
    addLogFields({ outcome: verdict });
    throw toResponse(jsonReply(verdict === "waiting" ? 503 : 200, { outcome: verdict }));
  }

  // The library must see the shop and topic that we verified. A privacy webhook may name its shop only in the body, and
  // older versions read the "x-" headers even when the signature came in a header without that prefix.
  const headers = new Headers(request.headers);
  for (const kind of ["x-shopify", "shopify"]) {
    headers.set(`${kind}-shop-domain`, shop);
    headers.set(`${kind}-topic`, topic);
  }
  const context = await withSessionLoader(
    async () => (keepsSession(topic) ? createUninstalledSession(shop) : session),
    () => app.authenticate.webhook(new Request(request, { headers })),
  );
  return keepsSession(topic) ? { ...Object(context), session: createSessionWithoutToken(shop) } : context;
}

/**
 * Throws for another spelling of such a topic. The topic header is not signed, and the library would pass
 * "App/Uninstalled" or "APP_UNINSTALLED" to the app as an uninstall that we had not confirmed.
 */
function checkForLifeCycleTopic({ topic }: Webhook): boolean {
  const lifeCycleTopic = BRIDGE_TOPICS.find((name) => toGraphqlTopic(name) === toGraphqlTopic(topic));
  if (lifeCycleTopic && lifeCycleTopic !== topic) throw malformedWebhookError("topic is not spelled as Shopify does");
  return lifeCycleTopic !== undefined;
}
