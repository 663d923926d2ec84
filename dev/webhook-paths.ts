import { parseObject } from "../shared/base/json";
import type { AppConfig } from "../shared/config/app-config";
import { webhookPath } from "../shared/config/published-topics";
import { PATHS } from "../shared/config/routes";
import type { LocalResponse, Responder } from "./server";

/** The path on the gateway for each topic that the TOML subscribes to. A topic's first subscription counts. */
export function webhookPaths(config: AppConfig | undefined): Map<string, string> {
  const paths = new Map<string, string>();
  const subscriptions = [
    ...(config?.subscriptions ?? []).map(({ topics, complianceTopics, uri }) => ({
      topics: [...topics, ...complianceTopics],
      uri,
    })),
    ...(config?.eventSubscriptions ?? []).map(({ topic, uri }) => ({ topics: topic ? [topic] : [], uri })),
  ];
  for (const { topics, uri = "" } of subscriptions) {
    const path = webhookPath(uri, config?.applicationUrl);
    for (const topic of topics) if (path && !paths.has(topic)) paths.set(topic, path);
  }
  return paths;
}

/** Sends a webhook on to /webhooks if the app has no route for it, so that a test can run only a part of an app. */
export function withWebhooksFallback(config: AppConfig | undefined, respond: Responder): Responder {
  const paths = webhookPaths(config);
  return async (request) => {
    const response = await respond(request);
    const { method, path, headers } = request;
    const subscribed = paths.get(headers["x-shopify-topic"] ?? headers["shopify-topic"] ?? "")?.split("?")[0];
    if (method !== "POST" || path !== subscribed || !response || !isUnrouted(response)) return response;
    console.warn(
      `The app has no route for webhooks at ${path}, so this one went to ${PATHS.webhooks}. Deployed, it would be lost.`,
    );
    return respond({ ...request, path: PATHS.webhooks });
  };
}

/** An app that wraps every path in `authenticated` answers a webhook with 401, as it does any request with no login. */
function isUnrouted({ status, body }: LocalResponse): boolean {
  const code = status === 401 && parseObject(String(body))?.error;
  return status === 404 || status === 405 || code === "invalid_session_token" || code === "unauthenticated";
}
