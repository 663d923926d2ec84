import { cachePerEnvironment, ENV, type Environment, invalidSetting } from "../base/env";
import { parseList } from "../shopify/scopes";
import type { AccessMode } from "../shopify/token-endpoint";
import { endpointOverride, LATEST_API_VERSION } from "../shopify/urls";
import { PRIVACY_TOPICS } from "../shopify/webhook";

export interface Settings {
  readonly clientId: string;
  /** Without a trailing slash. It may have a path. */
  readonly appUrl: string;
  readonly scopes: string[];
  readonly optionalScopes: string[];
  readonly embedded: boolean;
  readonly accessMode: AccessMode;
  readonly apiVersion: string;
  readonly legacyInstallFlow: boolean;
  readonly webhookTopics: string[];
}

type Parser<T> = (text: string | undefined, name: string) => T;

const patternParser =
  (pattern: RegExp, expected: string, fallback?: string): Parser<string> =>
  (text = fallback, name) => {
    if (text !== undefined && pattern.test(text)) return text;
    throw invalidSetting(name, text === undefined ? "is not set" : `must be ${expected}`);
  };

const booleanParser =
  (fallback: boolean): Parser<boolean> =>
  (text, name) =>
    patternParser(/^(true|false)$/, "true or false", String(fallback))(text?.toLowerCase(), name) === "true";

const listParser =
  (item: Parser<string>): Parser<string[]> =>
  (text = "", name) =>
    parseList(text).map((entry) => item(entry, name));

const parseScopeList = listParser(
  patternParser(/^[a-z][a-z0-9_]*$/, "a list of scopes, such as read_products,write_orders"),
);
const parseTopicName = patternParser(
  /^[a-z_]+\/[a-z_./]+$|^[a-z_]+\.[a-z_.]+$/,
  "a list of topics, such as orders/create",
);

const PARSERS: { [Key in keyof Settings]: Parser<Settings[Key]> } = {
  clientId: patternParser(/^[\w.-]+$/, "the app's client id"),
  appUrl: (text, name) => {
    const form = /^(https:\/\/[\w.-]+|http:\/\/(localhost|127\.0\.0\.1|\[::1\]))(:\d+)?(\/[\w.~/-]*)?$/i;
    const url = patternParser(form, "an https URL with no query, or an http URL on localhost")(text, name);
    if (!URL.canParse(url)) throw invalidSetting(name, "is not a valid URL");
    return new URL(url).href.replace(/\/$/, "");
  },
  scopes: parseScopeList,
  optionalScopes: parseScopeList,
  embedded: booleanParser(true),
  accessMode: patternParser(/^(offline|online)$/, "offline or online", "offline") as Parser<AccessMode>,
  apiVersion: patternParser(
    /^(\d{4}-(01|04|07|10)|unstable)$/,
    `a version such as ${LATEST_API_VERSION}`,
    LATEST_API_VERSION,
  ),
  legacyInstallFlow: booleanParser(false),
  webhookTopics: listParser((topic, name) => {
    if (PRIVACY_TOPICS.includes(topic as string))
      throw invalidSetting(name, `cannot hold ${topic}: list it under compliance_topics`);
    return parseTopicName(topic, name);
  }),
};

export const SETTING_KEYS = Object.keys(PARSERS) as (keyof Settings)[];

/** Validates one value. `name` is what to call it in an error: the variable, prop or TOML key that the user wrote. */
export function parseSetting<Key extends keyof Settings>(
  key: Key,
  text: string | undefined,
  name: string,
): Settings[Key] {
  return PARSERS[key](text?.trim() || undefined, name);
}

/** A request reads the app's URL many times, and it is the only setting that is slow to parse. */
const cachedAppUrl = cachePerEnvironment([ENV.appUrl], () =>
  parseSetting("appUrl", process.env[ENV.appUrl], ENV.appUrl),
);

/** Reads a setting from the environment. It reads on each use, so that importing this package needs no environment. */
export function setting<Key extends keyof Settings>(key: Key): Settings[Key] {
  return key === "appUrl" ? (cachedAppUrl() as Settings[Key]) : parseSetting(key, process.env[ENV[key]], ENV[key]);
}

/** Throws for the first missing or invalid setting, by name. */
export function checkSettings(env: Environment): void {
  for (const key of SETTING_KEYS) parseSetting(key, env[ENV[key]], ENV[key]);
  endpointOverride(env[ENV.endpointUrl] ?? "");
}

/** Builds a public URL of the app. It uses the configured URL, never the request's Host header. */
export function appUrl(path = "/", query: Record<string, string> | URLSearchParams = {}): string {
  const search = String(new URLSearchParams(query));
  return `${setting("appUrl")}${path.startsWith("/") ? "" : "/"}${path}${search && `?${search}`}`;
}

/**
 * The URLs at which a webhook can reach `path`, the preferred one first. With a CDN, the API's own URL is preferred.
 */
export function webhookUrls(path: string): [string, ...string[]] {
  const api = process.env[ENV.apiUrl];
  return api ? [parseSetting("appUrl", api, ENV.apiUrl) + path, appUrl(path)] : [appUrl(path)];
}
