// What `dev` prints when it starts.
import type { LocalStack } from "../../dev/local-stack";
import type { RunnerOptions } from "../../dev/runner-options";
import { ENV } from "../../shared/base/env";
import { PLACEHOLDER_CLIENT_ID } from "../../shared/config/app-config";
import { findLibraryWarnings } from "../../shared/config/installed-libraries";
import { whyNotPublished } from "../../shared/config/published-topics";
import { isEventsTopic } from "../../shared/config/topics";
import { LIFE_CYCLE_TOPICS, PRIVACY_TOPICS } from "../../shared/shopify/webhook";
import type { DevFlags } from "./flags";
import type { DiskStore } from "./store";

export function startupMessage(
  { url, appUrl, simulator, appKey }: LocalStack,
  { dynamoDbUrl, configFile, schema }: RunnerOptions,
  store: DiskStore | undefined,
  appPort: number | undefined,
): string {
  const kept = dynamoDbUrl ? "Tokens are in your own DynamoDB. The rest is" : "Shops and tokens are";
  const lines = simulator
    ? [`Open ${simulator.url}/ and click Install. That is a simulated Shopify.`, `The app listens on ${url}`]
    : [`The app listens on ${url}`, `To install it, open ${appUrl}/install?shop=YOUR-SHOP`];
  if (configFile) lines.push(`Settings are from ${configFile}`);
  if (schema) lines.push(`The simulator answers GraphQL by the schema ${schema}`);
  if (appKey) lines.push(`The app key ${appKey.id} is registered at the simulator.`);
  if (appPort) lines.push(`Your command gets its routes, and has to listen on PORT, which is ${appPort}.`);
  if (store) lines.push(`${kept} kept in ${store.folder}`, "To clear them, stop this run and delete that folder.");
  return lines.join("\n");
}

/** What is likely to be a mistake, but does not stop the run. */
export function startupWarnings(options: RunnerOptions, { on, homeHandlesWebhooks }: DevFlags): string[] {
  const { config, configFile, settings, shopify, credentialsInEnvFile } = options;
  const found = findLibraryWarnings(".");
  if (credentialsInEnvFile && shopify && !shopify.endpointUrl) {
    found.push(
      "This run calls real Shopify, since .env has SHOPIFY_API_SECRET. For the simulator, take it and SHOPIFY_API_KEY out of .env, or set both to nothing in the environment.",
    );
  }
  if (config?.empty) found.push(`${configFile} is empty, so the app has no scopes and no subscriptions.`);
  const inFile = config?.settings.clientId ?? PLACEHOLDER_CLIENT_ID;
  if (settings.clientId && ![settings.clientId, PLACEHOLDER_CLIENT_ID].includes(inFile)) {
    found.push(`${configFile} is another app's: its client_id is not SHOPIFY_API_KEY.`);
  }
  const topics = new Set(on.map(({ topic }) => topic).filter((topic) => topic !== "*"));
  const shopTopics = settings.legacyInstallFlow ? [...LIFE_CYCLE_TOPICS, ...(settings.webhookTopics ?? [])] : [];
  for (const topic of topics) {
    const reason = whyNotPublished(topic, { config, shopTopics, homeHandlesWebhooks });
    if (!reason) continue;
    // That flow allows no such topic in the TOML. A deployed stack subscribes to the topics of its onWebhook calls.
    const perShop =
      settings.legacyInstallFlow && !homeHandlesWebhooks && !PRIVACY_TOPICS.includes(topic) && !isEventsTopic(topic);
    const advice = perShop ? `Nothing subscribes to ${topic}. Add it to ${ENV.webhookTopics}.` : reason;
    found.push(`With real Shopify, the --on handler of ${topic} would never run. ${advice}`);
  }
  return found;
}
