import { includesScope, type Subscription, type Token } from "../state";
import { gid, type Paging, toConnection, userError } from "./results";

type Address = Partial<Record<"uri" | "callbackUrl" | "arn" | "pubSubProject" | "pubSubTopic", string>>;
type Input = Address & Pick<Subscription, "format" | "includeFields" | "metafieldNamespaces">;

/** The webhook subscriptions that an app makes for one shop. Those of its TOML are not listed, as at Shopify. */
export function subscriptionResolvers({ install: { scopes, subscriptions } }: Token): object {
  function create({ topic, webhookSubscription }: { topic: string; webhookSubscription: Input }): object {
    const resource = topic.match(/^(ORDERS|PRODUCTS|CUSTOMERS)_/)?.[1]?.toLowerCase();
    if (!/^[A-Z_]+$/.test(topic) || (resource && !includesScope(scopes, `read_${resource}`))) {
      return userError("topic", "You cannot create a webhook subscription with the specified topic");
    }
    const { uri, ...options } = parseInput(webhookSubscription);
    if (!uri) return userError("webhookSubscription", "Address can't be blank");
    if (subscriptions.some((old) => old.topic === topic && old.uri === uri)) {
      return userError("webhookSubscription", "Address for this topic has already been taken");
    }
    const last = Number(subscriptions.at(-1)?.id.split("/").at(-1) ?? 0);
    const subscription = { id: gid("WebhookSubscription", last + 1), topic, uri, ...options };
    subscriptions.push(subscription);
    return { webhookSubscription: subscriptionNode(subscription), userErrors: [] };
  }

  function update({ id, webhookSubscription }: { id: string; webhookSubscription: Input }): object {
    const found = subscriptions.find((one) => one.id === id);
    if (!found) return userError("id", "Webhook subscription does not exist");
    const { uri = found.uri, ...options } = parseInput(webhookSubscription);
    return { webhookSubscription: subscriptionNode(Object.assign(found, { uri }, options)), userErrors: [] };
  }

  return {
    webhookSubscriptions: ({ topics, ...paging }: Paging & { topics?: string[] }) =>
      toConnection(subscriptions.filter(({ topic }) => topics?.includes(topic) ?? true).map(subscriptionNode), paging),
    webhookSubscriptionCreate: create,
    eventBridgeWebhookSubscriptionCreate: create,
    pubSubWebhookSubscriptionCreate: create,
    webhookSubscriptionUpdate: update,
    eventBridgeWebhookSubscriptionUpdate: update,
    pubSubWebhookSubscriptionUpdate: update,
    webhookSubscriptionDelete({ id }: { id: string }) {
      const index = subscriptions.findIndex((one) => one.id === id);
      if (index < 0) return userError("id", "Webhook subscription does not exist");
      subscriptions.splice(index, 1);
      return { deletedWebhookSubscriptionId: id, userErrors: [] };
    },
  };
}

function parseInput({ uri, callbackUrl, arn, pubSubProject, pubSubTopic, ...options }: Input): Partial<Subscription> {
  return {
    ...options,
    uri: uri ?? callbackUrl ?? arn ?? (pubSubProject && `pubsub://${pubSubProject}:${pubSubTopic}`),
  };
}

function subscriptionNode(subscription: Subscription): object {
  const { uri } = subscription;
  const defaults = { format: "JSON", includeFields: [], metafieldNamespaces: [] };
  return { ...defaults, ...subscription, callbackUrl: uri, endpoint: endpointOf(uri) };
}

function endpointOf(uri: string): object {
  const [, pubSubProject, pubSubTopic] = uri.match(/^pubsub:\/\/(.+):(.+)$/) ?? [];
  if (pubSubProject) return { __typename: "WebhookPubSubEndpoint", pubSubProject, pubSubTopic };
  if (uri.startsWith("arn:")) return { __typename: "WebhookEventBridgeEndpoint", arn: uri };
  return { __typename: "WebhookHttpEndpoint", callbackUrl: uri };
}
