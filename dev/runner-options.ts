import { existsSync } from "node:fs";
import { ENV, type Environment, invalidSetting } from "../shared/base/env";
import { CONFIG_FILE, readAppConfig } from "../shared/config/app-config";
import { configFileForClientId, resolveConfigFile } from "../shared/config/config-file";
import { parseSetting, SETTING_KEYS, type Settings } from "../shared/config/settings";
import { endpointOverride } from "../shared/shopify/urls";
import type { StackOptions } from "./local-stack";
import { readProjectEnv } from "./project-env";

export interface RunnerOptions extends Omit<StackOptions, "onEvent"> {
  /** The TOML that was read. */
  readonly configFile: string | undefined;
  /** The client secret came from `.env`, where its owner may have forgotten it. */
  readonly credentialsInEnvFile: boolean;
}

/** The local runner's settings: the environment, then `.env`, then the TOML. `wanted` is what `--config` gave. */
export function readRunnerOptions(configFlag: string | undefined): RunnerOptions {
  const env: Environment = { ...withTunnelAsAppUrl(readProjectEnv(false).values), ...withTunnelAsAppUrl(process.env) };
  const read = (name: string): string | undefined => env[name]?.trim() || undefined;
  const configFile = configFlag ? resolveConfigFile(configFlag) : defaultConfigFile(read(ENV.clientId));
  const config = configFile ? readAppConfig(configFile) : undefined;

  // The file's client id is for the real app. Only the environment chooses real Shopify over the simulator.
  const settings: Record<string, unknown> = { ...config?.settings, clientId: undefined };
  for (const key of SETTING_KEYS) {
    if (read(ENV[key])) settings[key] = parseSetting(key, read(ENV[key]), ENV[key]);
  }

  const [secret, previousSecret] = [read("SHOPIFY_API_SECRET"), read("SHOPIFY_API_SECRET_PREVIOUS")];
  const endpointUrl = endpointOverride(read(ENV.endpointUrl) ?? "");
  if (settings.clientId || secret || previousSecret || endpointUrl) {
    const problem = `is not set. Set both ${ENV.clientId} and SHOPIFY_API_SECRET, or no Shopify credentials and endpoint at all to use the simulator`;
    if (!settings.clientId) throw invalidSetting(ENV.clientId, problem);
    if (!secret) throw invalidSetting("SHOPIFY_API_SECRET", problem);
  }

  const port = read("PORT") ?? "3000";
  if (!/^\d+$/.test(port) || Number(port) > 65_535) throw invalidSetting("PORT", "must be a number from 0 to 65535");
  const [dynamoDbUrl, eventBridgeUrl] = ["AWS_ENDPOINT_URL_DYNAMODB", "AWS_ENDPOINT_URL_EVENTBRIDGE"].map((name) => {
    const url = read(name);
    if (url && !(/^https?:\/\//.test(url) && URL.canParse(url))) throw invalidSetting(name, "must be an http URL");
    return url;
  });

  return {
    settings: settings as Partial<Settings>,
    config,
    configFile,
    credentialsInEnvFile: secret !== undefined && process.env.SHOPIFY_API_SECRET === undefined,
    port: Number(port),
    shopify: secret ? { secret, previousSecret, endpointUrl } : undefined,
    dynamoDbUrl,
    eventBridgeUrl,
    // Short, so that a rotation can be tried out in seconds.
    env: { [ENV.cacheSeconds]: read(ENV.cacheSeconds) ?? "2" },
  };
}

/** `shopify app dev --config staging` tells us only that app's client id. */
function defaultConfigFile(clientId: string | undefined): string | undefined {
  return (clientId && configFileForClientId(clientId)) || (existsSync(CONFIG_FILE) ? CONFIG_FILE : undefined);
}

/** `shopify app dev` gives its tunnel's URL as APP_URL and HOST. Other tools use those names for other things. */
function withTunnelAsAppUrl(env: Environment): Environment {
  const tunnel = [env.APP_URL, env.HOST].find((value) =>
    /^(https:\/\/|http:\/\/(localhost|127\.0\.0\.1)(?![\w.-]))/i.test(value?.trim() ?? ""),
  );
  return tunnel && !env[ENV.appUrl]?.trim() ? { ...env, [ENV.appUrl]: tunnel } : env;
}
