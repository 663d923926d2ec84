import { existsSync } from "node:fs";
import { type ResourceEnvironment, Stack, Stage, Token } from "aws-cdk-lib";
import type { Construct } from "constructs";
import { invalidSetting } from "../shared/base/env";
import { type AppConfig, CONFIG_FILE, PLACEHOLDER_CLIENT_ID, readAppConfig } from "../shared/config/app-config";
import { parseSetting, SETTING_KEYS, type Settings } from "../shared/config/settings";
import type { ShopifyAuthProps } from "./props";
import type { Stacks } from "./stacks";
import { warn } from "./synthesis";

/** Takes each setting from the props, else the TOML, else the default, and validates it as the functions will. */
export function resolveSettings(
  scope: Construct,
  props: ShopifyAuthProps,
): { settings: Omit<Settings, "appUrl"> & { appUrl?: string }; config: AppConfig | undefined } {
  const file = props.configFile ?? (props.clientId && !existsSync(CONFIG_FILE) ? undefined : CONFIG_FILE);
  const config = file ? readAppConfig(file) : undefined;
  const inFile = config?.settings ?? {};
  if (!props.clientId && !inFile.clientId)
    throw invalidSetting(`client_id in ${file}`, "is not set, nor is the clientId prop");

  const entries = SETTING_KEYS.map((key) => {
    const value = props[key] ?? inFile[key];
    // A token's value is known only at deployment. The URL can come from the API instead.
    if (Token.isUnresolved(value) || (key === "appUrl" && !value)) return [key, value];
    return [key, parseSetting(key, value?.toString(), `The ${key} prop`)];
  });
  const settings: Settings = Object.fromEntries(entries);

  if (settings.clientId === PLACEHOLDER_CLIENT_ID) {
    warn(scope, "clientId", `Put your app's client_id in ${file}, or no shop can install it.`);
  }
  if (props.basePath && !props.domainName) throw invalidSetting("The basePath prop", "needs the domainName prop");
  if (props.homeRoutes && !props.home) throw invalidSetting("The homeRoutes prop", "needs the home prop");
  if (props.homeHandlesWebhooks && !props.home) {
    throw invalidSetting("The homeHandlesWebhooks prop", "needs the home prop");
  }
  if (props.throttle && props.api) throw invalidSetting("The throttle prop", "cannot change a given API's stage");
  if (settings.webhookTopics.length > 0 && !settings.legacyInstallFlow) {
    throw invalidSetting(
      "The webhookTopics prop",
      "is for the legacy install flow. List the topics in the TOML instead",
    );
  }
  return { settings, config };
}

/** CDK accepts a resource from any account or region, but these props work only with one from the stack's own. */
export function checkAccountsAndRegions(scope: Construct, props: ShopifyAuthProps, stacks: Stacks): void {
  const { eventBus, alarmTopic, tokensTable, keyRing } = props;
  for (const [name, given, arn] of [
    ["tokensTable", tokensTable, tokensTable?.tableArn],
    ["keyRing", keyRing, keyRing?.secretArn],
  ] as const) {
    // A table that is imported by its ARN has the `env` of its stack.
    if (
      given &&
      arn &&
      (stacks.isInOtherAccountOrRegion(given) ||
        stacks.isInOtherAccountOrRegion({ env: environmentInArn(arn, given.env) }))
    ) {
      throw invalidSetting(`The ${name} prop`, "must be in the stack's own account and region");
    }
  }
  if (eventBus && stacks.isInOtherAccountOrRegion(eventBus)) {
    warn(
      scope,
      "eventBus",
      "The eventBus prop is in another account or region, where the on… methods cannot put rules. Leave it out, and give that bus to them as a target.",
    );
  }
  if (alarmTopic && (alarmTopic.fifo || stacks.isInOther(alarmTopic, "region"))) {
    warn(scope, "alarmTopic", "The alarmTopic prop must be a standard topic in this region, or no alarm reaches it.");
  }
}

function environmentInArn(arn: string, otherwise: ResourceEnvironment): ResourceEnvironment {
  const [, region, account] = arn.match(/^arn:[\w-]+:\w+:([\w-]+):(\d+):/) ?? [];
  return region && account ? { region, account } : otherwise;
}

/** CDK names a bus after its construct path, without the stack's name. A deployed bus must not be renamed. */
export function warnIfBusNameMayClash(scope: Construct): void {
  const stack = Stack.of(scope.node.scopes.find((one) => Stack.isStack(one)) ?? scope);
  const [, ...path] = stack.node.scopes;
  // CDK joins the ids of stages and the stack. With any other construct between them, it ends the name in a hash.
  const isDefault = path.slice(0, -1).every(Stage.isStage)
    ? stack.stackName === path.map(({ node }) => node.id).join("-")
    : /[\dA-F]{8}$/.test(stack.stackName);
  if (isDefault) return;
  warn(
    scope,
    "busName",
    `The event bus is named after the path ${scope.node.path}, not after the stack's name ${stack.stackName}, so a second stack with this path in the account and region will fail to deploy. Give each further stack the eventBus prop, with an eventBusName of its own. Leave a deployed stack's bus as it is.`,
  );
}
