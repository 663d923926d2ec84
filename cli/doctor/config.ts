import { ENV } from "../../shared/base/env";
import { DAY } from "../../shared/base/time";
import { type AppConfig, type Subscription, TOML_KEYS } from "../../shared/config/app-config";
import { PATHS } from "../../shared/config/routes";
import { appUrl, parseSetting, setting, webhookUrls } from "../../shared/config/settings";
import { LIFE_CYCLE_TOPICS, PRIVACY_TOPICS } from "../../shared/shopify/webhook";

export interface Check {
  readonly name: string;
  /** Undefined when the check passed. */
  readonly problem: string | undefined;
  /** It failed only because the app runs locally. */
  readonly expected?: true;
}

export function makeCheck(name: string, passed: boolean, problem: string): Check {
  return { name, problem: passed ? undefined : problem };
}

/** Something worth knowing that is not a failure. It does not change the exit code. */
export interface Warning {
  readonly name: string;
  readonly message: string;
}

/** A subscription's URL, if the app serves it: `/webhooks`, or a route of the app's own, as Shopify's templates have. */
export function resolveUrlInApp(uri = ""): string | undefined {
  const url = uri.startsWith("/") ? setting("appUrl") + uri : uri;
  const href = URL.canParse(url) ? new URL(url).href : "";
  return webhookUrls("/").some((base) => href.startsWith(base)) ? href : undefined;
}

/** Shopify can also deliver straight to EventBridge or Pub/Sub, which is not a mistake. */
function goesToCloudService(uri = ""): boolean {
  return /^(arn|pubsub):/.test(uri);
}

/** Only the host is shown, since the rest of a URL can hold a secret. */
function checkHost(name: string, uri = ""): Check {
  const ours = new URL(appUrl()).origin;
  const theirs = uri.startsWith("/") ? ours : /^https?:/i.test(uri) && URL.canParse(uri) && new URL(uri).origin;
  const problem = theirs ? `it points at ${theirs}, and the app is at ${ours}` : "it has no valid URL or path";
  return makeCheck(name, theirs === ours, problem);
}

function checkSubscription(name: string, uri = ""): Check {
  return resolveUrlInApp(uri) ? { name, problem: undefined } : checkHost(name, uri);
}

function topicsOf({ topics, complianceTopics }: Subscription): string[] {
  return [...topics, ...complianceTopics];
}

/** Compares the app's TOML with the deployed stack. */
export function checkConfig(config: AppConfig): Check[] {
  const home = setting("appUrl");
  const [redirectUrl, webhookUrl] = [appUrl(PATHS.callback), webhookUrls(PATHS.webhooks)[0]];
  const ours = config.subscriptions.filter(({ uri }) => resolveUrlInApp(uri));
  function checkTopicsAreSubscribed(name: string, key: string, wanted: string[], listed: string[]): Check {
    const missing = wanted.filter((topic) => !listed.includes(topic));
    const elsewhere = config.subscriptions.find((one) => topicsOf(one).some((topic) => missing.includes(topic)));
    const cause = elsewhere && !goesToCloudService(elsewhere.uri) && checkSubscription(name, elsewhere.uri).problem;
    const remedy = `add ${key} = ${JSON.stringify(missing)} with uri = "${webhookUrl}"`;
    return makeCheck(name, missing.length === 0, cause ? `${remedy}. There is a subscription, but ${cause}` : remedy);
  }
  // `checkTopicsAreSubscribed` already reports a required topic that never reaches the app.
  const isReported = (topic: string): boolean =>
    [...PRIVACY_TOPICS, ...LIFE_CYCLE_TOPICS].includes(topic) && !ours.flatMap(topicsOf).includes(topic);
  const version = setting("apiVersion");

  return [
    makeCheck(
      "application_url",
      config.applicationUrl?.replace(/\/$/, "") === home,
      `set application_url = "${home}/"`,
    ),
    makeCheck("auth.redirect_urls", config.redirectUrls.includes(redirectUrl), `add "${redirectUrl}"`),
    ...(Object.entries(TOML_KEYS) as [keyof typeof TOML_KEYS, string][]).map(([key, name]) => {
      const stated = config.settings[key] ?? (key === "clientId" ? "" : parseSetting(key, undefined, ENV[key]));
      const [inFile, deployed] = [stated, setting(key)].map((value) => String([value].flat().sort()));
      return makeCheck(name, inFile === deployed, `the file has "${inFile}", and the stack has "${deployed}"`);
    }),
    // Shopify supports each version for twelve months.
    makeCheck(
      "the API version is supported",
      !(Date.now() - Date.parse(version) > 365 * DAY),
      `${version} is over a year old`,
    ),
    checkTopicsAreSubscribed(
      "mandatory webhooks",
      "compliance_topics",
      PRIVACY_TOPICS,
      ours.flatMap((one) => one.complianceTopics),
    ),
    setting("legacyInstallFlow")
      ? makeCheck(
          "life-cycle webhooks",
          config.subscriptions.every(({ topics }) => topics.length === 0),
          "the legacy install flow allows no topics in the file. Use the webhookTopics prop",
        )
      : checkTopicsAreSubscribed(
          "life-cycle webhooks",
          "topics",
          LIFE_CYCLE_TOPICS,
          ours.flatMap((one) => one.topics),
        ),
    ...config.subscriptions
      .filter((one) => !goesToCloudService(one.uri) && !topicsOf(one).every(isReported))
      .map((one) => checkSubscription(`the subscription to ${topicsOf(one).join(", ")}`, one.uri)),
    ...(config.appProxyUrl ? [checkHost("app_proxy.url", config.appProxyUrl)] : []),
    ...(config.preferencesUrl ? [checkHost("app_preferences.url", config.preferencesUrl)] : []),
    ...config.eventSubscriptions.map(({ handle, topic, uri }) =>
      makeCheck(
        `the Events subscription ${handle ?? topic}`,
        resolveUrlInApp(uri) !== undefined || goesToCloudService(uri),
        `its deliveries do not reach this app. Set uri = "${webhookUrl}"`,
      ),
    ),
  ];
}
