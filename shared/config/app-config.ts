import { parse, TomlError } from "smol-toml";
import { ENV, invalidSetting } from "../base/env";
import { isObject, type JsonObject, valueAtPath } from "../base/json";
import { parseSetting, type Settings } from "./settings";
import { readText } from "./text";

export const CONFIG_FILE = "shopify.app.toml";
export const PLACEHOLDER_CLIENT_ID = "replace-with-your-client-id";

export interface Subscription {
  readonly topics: string[];
  readonly complianceTopics: string[];
  readonly uri: string | undefined;
}

/** An `[[events.subscription]]`. Its topic is a resource, such as `Product`. */
export interface EventSubscription {
  readonly handle: string | undefined;
  readonly topic: string;
  readonly actions: string[];
  readonly uri: string | undefined;
}

export interface AppConfig {
  /** The settings that the file gives, validated. */
  readonly settings: Partial<Settings>;
  readonly name: string | undefined;
  readonly applicationUrl: string | undefined;
  readonly redirectUrls: string[];
  readonly subscriptions: Subscription[];
  readonly eventSubscriptions: EventSubscription[];
  readonly appProxyUrl: string | undefined;
  readonly preferencesUrl: string | undefined;
  /** The `[network_access]` section, not validated. */
  readonly networkAccess: unknown;
  /** Globs, relative to the file. */
  readonly extensionDirectories: string[];
  /** The file has no key at all. */
  readonly empty: boolean;
}

export const TOML_KEYS = {
  clientId: "client_id",
  embedded: "embedded",
  scopes: "access_scopes.scopes",
  optionalScopes: "access_scopes.optional_scopes",
  legacyInstallFlow: "access_scopes.use_legacy_install_flow",
  apiVersion: "webhooks.api_version",
} as const;

/** The keys that can hold the required scopes. As in Shopify CLI, the first one that lists any is used. */
const SCOPE_KEYS = [TOML_KEYS.scopes, "access_scopes.required_scopes", "scopes", "required_scopes"];

/** The keys of `[webhooks.privacy_compliance]`, the older way to subscribe to the privacy topics. */
const PRIVACY_KEYS = {
  customer_data_request_url: "customers/data_request",
  customer_deletion_url: "customers/redact",
  shop_deletion_url: "shop/redact",
};

/** Reads `shopify.app.toml`. Keys that this package does not use are ignored. */
export function readAppConfig(path: string): AppConfig {
  const toml = parseToml(path);
  const valueAt = (key: string): unknown => valueAtPath(toml, key);
  const tablesAt = (key: string): JsonObject[] => [valueAt(key)].flat().filter(isObject);
  if (!isObject(toml.access_scopes ?? {})) {
    throw invalidSetting(`access_scopes in ${path}`, 'must be a table: [access_scopes], then scopes = "…"');
  }
  const scopes = SCOPE_KEYS.find((key) => /[^\s,]/.test(String(valueAt(key) ?? ""))) ?? TOML_KEYS.scopes;

  const settings: Record<string, unknown> = {};
  for (const [setting, key] of Object.entries({ ...TOML_KEYS, scopes }) as [keyof typeof TOML_KEYS, string][]) {
    const value = valueAt(key);
    const name = `${key} in ${path}`;
    if (isObject(value)) throw invalidSetting(name, "must be a plain value");
    if (value === undefined || (value === "" && setting === "clientId")) continue;
    settings[setting] = parseSetting(setting, String(value), name);
  }
  const subscriptions = tablesAt("webhooks.subscriptions").map((entry) => ({
    topics: toStringList(entry.topics),
    complianceTopics: toStringList(entry.compliance_topics),
    uri: parseUri(entry.uri),
  }));
  for (const [key, topic] of Object.entries(PRIVACY_KEYS)) {
    const [uri] = toStringList(valueAt(`webhooks.privacy_compliance.${key}`));
    // A subscription to the same topic wins, as in Shopify CLI.
    const subscribed = subscriptions.some(({ complianceTopics }) => complianceTopics.includes(topic));
    if (uri && !subscribed) subscriptions.push({ topics: [], complianceTopics: [topic], uri });
  }
  return {
    settings,
    name: toStringList(toml.name)[0],
    applicationUrl: toStringList(toml.application_url)[0],
    redirectUrls: toStringList(valueAt("auth.redirect_urls")),
    subscriptions,
    eventSubscriptions: tablesAt("events.subscription").flatMap(({ handle, topic, actions, uri }) =>
      toStringList(topic).map((topic) => ({
        handle: toStringList(handle)[0],
        topic,
        actions: toStringList(actions),
        uri: parseUri(uri),
      })),
    ),
    appProxyUrl: parseUri(valueAt("app_proxy.url")),
    preferencesUrl: toStringList(valueAt("app_preferences.url"))[0],
    networkAccess: toml.network_access,
    extensionDirectories: toStringList(toml.extension_directories),
    empty: Object.keys(toml).length === 0,
  };
}

/** Converts settings to the environment variables that hold them. */
export function toEnvironment(settings: Partial<Settings>): Record<string, string> {
  const stated = Object.entries(settings).filter(([, value]) => value !== undefined);
  return Object.fromEntries(stated.map(([key, value]) => [ENV[key as keyof Settings], String(value)]));
}

export function parseToml(path: string): Record<string, unknown> {
  try {
    return parse(readText(path));
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const cause = error.message.split("\n")[0]?.replace("Invalid TOML document: ", "");
    throw invalidSetting(path, `is not valid TOML at line ${error.line}, column ${error.column}: ${cause}`);
  }
}

/** Shopify CLI drops the trailing slashes of a subscription or a proxy, but not those under `privacy_compliance`. */
function parseUri(value: unknown): string | undefined {
  return toStringList(value)[0]?.replace(/(?<=.)\/+$/, "");
}

function toStringList(value: unknown): string[] {
  return [value].flat().flatMap((entry) => (typeof entry === "string" && entry.trim() ? [entry.trim()] : []));
}
