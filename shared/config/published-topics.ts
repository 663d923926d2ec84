// Which topics reach the event bus, for the warnings of `onWebhook` and `dev --on`.
import { OWN_EVENTS } from "../aws/names";
import { BRIDGE_TOPICS, PRIVACY_TOPICS } from "../shopify/webhook";
import type { AppConfig } from "./app-config";
import { PATHS } from "./routes";
import { isEventsTopic } from "./topics";

export interface WebhookSetup {
  /** Undefined if the app has no TOML. Its subscriptions are then unknown. */
  readonly config: AppConfig | undefined;
  /** Under the legacy install flow, the topics that each shop is subscribed to through the Admin API. */
  readonly shopTopics: readonly string[];
  readonly homeHandlesWebhooks: boolean;
}

/** Says why a handler of `topic` would never run, and what to do. Undefined if it would run, or if that is unknown. */
export function whyNotPublished(topic: string, setup: WebhookSetup): string | undefined {
  const { config, shopTopics, homeHandlesWebhooks } = setup;
  if (OWN_EVENTS.includes(topic)) return undefined;
  const fromAnyRoute = BRIDGE_TOPICS.includes(topic);
  if (homeHandlesWebhooks && !fromAnyRoute) {
    return `The app handles POST ${PATHS.webhooks} itself, so ${topic} is not published. Handle it in that route. Of its deliveries, only ${BRIDGE_TOPICS.join(", ")} are published.`;
  }
  if (!config || shopTopics.includes(topic)) return undefined;

  const uris = subscribedUris(topic, config);
  if (uris.length === 0) {
    return `Nothing subscribes to ${topic}. Add it to the app's TOML, ${describeTomlSection(topic)}, with uri = "${PATHS.webhooks}".`;
  }
  const paths = uris.flatMap((uri) => webhookPath(uri, config.applicationUrl) ?? []);
  if (paths.some((path) => fromAnyRoute || path.split("?")[0] === PATHS.webhooks)) return undefined;
  return `The app's TOML sends ${topic} to ${uris.join(" and ")}, where it is not published. Subscribe to it with uri = "${PATHS.webhooks}".`;
}

/** A subscription's path below the app's URL, which may have a base path. An ARN or a Pub/Sub topic has none. */
export function webhookPath(uri: string, applicationUrl: string | undefined): string | undefined {
  if (uri.startsWith("/")) return uri;
  const base = applicationUrl?.replace(/\/$/, "");
  if (base && uri.startsWith(`${base}/`)) return uri.slice(base.length);
  if (!/^https?:/.test(uri) || !URL.canParse(uri)) return undefined;
  const { pathname, search } = new URL(uri);
  return pathname.endsWith(PATHS.webhooks) ? PATHS.webhooks : pathname + search;
}

function subscribedUris(topic: string, { subscriptions, eventSubscriptions }: AppConfig): string[] {
  return [
    ...subscriptions.filter(({ topics, complianceTopics }) => [...topics, ...complianceTopics].includes(topic)),
    ...eventSubscriptions.filter((subscription) => subscription.topic === topic),
  ].flatMap(({ uri }) => uri ?? []);
}

function describeTomlSection(topic: string): string {
  if (isEventsTopic(topic)) return "as an [[events.subscription]]";
  return `under ${PRIVACY_TOPICS.includes(topic) ? "compliance_topics" : "topics"} in [[webhooks.subscriptions]]`;
}
