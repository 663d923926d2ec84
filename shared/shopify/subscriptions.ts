import { ShopifyAuthError } from "../base/errors";
import type { AdminClient } from "./admin-client";
import { toGraphqlTopic } from "./webhook";

const LIST = `query Subscriptions($after: String) {
  webhookSubscriptions(first: 250, after: $after) { nodes { topic uri } pageInfo { hasNextPage endCursor } }
}`;

const CREATE = `mutation Subscribe($topic: WebhookSubscriptionTopic!, $webhookSubscription: WebhookSubscriptionInput!) {
  webhookSubscriptionCreate(topic: $topic, webhookSubscription: $webhookSubscription) {
    webhookSubscription { id }
    userErrors { field message }
  }
}`;

/**
 * Subscribes the first of `uris` to each topic that has no subscription at any of them. If one topic fails, the others
 * are still subscribed.
 */
export async function subscribeToTopics(
  admin: AdminClient,
  uris: [string, ...string[]],
  topics: readonly string[],
): Promise<void> {
  const missing = new Set(topics.map(toGraphqlTopic));
  for await (const found of admin.paginate<{ topic: string; uri: string }>(LIST)) {
    if (uris.includes(found.uri)) missing.delete(found.topic);
  }
  const results = await Promise.allSettled([...missing].map((topic) => createSubscription(admin, uris[0], topic)));
  for (const result of results) if (result.status === "rejected") throw result.reason;
}

async function createSubscription(admin: AdminClient, uri: string, topic: string): Promise<void> {
  const variables = { topic, webhookSubscription: { uri, format: "JSON" } };
  const { data } = await admin.graphql(CREATE, { variables });
  const errors: { message: string }[] = data.webhookSubscriptionCreate.userErrors;
  // "Taken" means that another instance has just made the same subscription.
  const refusal = errors.find(({ message }) => !message.includes("already been taken"));
  if (refusal) throw new ShopifyAuthError("graphql_error", `Shopify refused the topic ${topic}: ${refusal.message}`);
}
