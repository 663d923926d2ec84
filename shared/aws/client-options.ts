import type { DynamoDBClientConfig } from "@aws-sdk/client-dynamodb";
import { requestHandler } from "./request-handler";

/** The options that every client of the SDK takes. */
export type ClientOptions = Pick<
  DynamoDBClientConfig,
  | "authSchemePreference"
  | "credentials"
  | "defaultsMode"
  | "disableClockSkewCorrection"
  | "ignoreConfiguredEndpointUrls"
  | "maxAttempts"
  | "region"
  | "requestHandler"
  | "retryMode"
  | "useDualstackEndpoint"
  | "useFipsEndpoint"
  | "userAgentAppId"
> & { endpoint?: string };

let credentials: ClientOptions["credentials"];

/**
 * Makes every client use one credential provider. Otherwise each would repeat a profile's sign-in, within a call's
 * deadline.
 */
export function shareCredentials(provider: ClientOptions["credentials"]): void {
  credentials = provider;
}

/** `endpointVariable` is the name of the service's own AWS_ENDPOINT_URL_… variable. */
export function clientOptions(endpointVariable: string): ClientOptions {
  return {
    ...optionsFromEnvironment(endpointVariable),
    credentials,
    defaultsMode: "standard",
    retryMode: "standard",
    maxAttempts: 4,
    // Lambda's clock is accurate. With a wrong clock, skew correction would retry even a write whose condition failed.
    disableClockSkewCorrection: true,
    requestHandler,
  };
}

/**
 * If the environment has the region and the access keys, as in Lambda, all other options are read from it too. For each
 * option that it is not given, the SDK would search config files that do not exist. For the endpoint, it would do so on
 * every call.
 */
function optionsFromEnvironment(endpointVariable: string): ClientOptions {
  const { env } = process;
  if (!env.AWS_REGION || !env.AWS_ACCESS_KEY_ID || env.AWS_PROFILE) return {};
  const isOn = (name: string): boolean => env[name]?.toLowerCase() === "true";
  const endpoint = env[endpointVariable] || env.AWS_ENDPOINT_URL || undefined;
  return {
    region: env.AWS_REGION,
    endpoint: isOn("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS") ? undefined : endpoint,
    ignoreConfiguredEndpointUrls: true,
    useFipsEndpoint: isOn("AWS_USE_FIPS_ENDPOINT"),
    useDualstackEndpoint: isOn("AWS_USE_DUALSTACK_ENDPOINT"),
    authSchemePreference: [],
    userAgentAppId: async () => env.AWS_SDK_UA_APP_ID,
  };
}
