// Reads the project's `.env`, without the values that would reach real AWS or Shopify.
import { ENV, type Environment } from "../shared/base/env";
import { readEnvFile } from "../shared/config/env-file";

/** Where the SDK finds credentials. An app's own names, such as AWS_BUCKET, are not among them. */
const AWS_CREDENTIALS =
  /^AWS_(ACCESS_KEY|SECRET_ACCESS|SESSION_TOKEN|(DEFAULT_)?PROFILE|ROLE_|WEB_IDENTITY|CONTAINER_|SHARED_CRED|CONFIG_FILE|BEARER_TOKEN)/;
/** With one of these on, the SDK ignores or refuses a local endpoint. */
const AWS_SWITCHES = /^AWS_(IGNORE_CONFIGURED_ENDPOINT_URLS|USE_FIPS_ENDPOINT|USE_DUALSTACK_ENDPOINT)$/;
const AWS_HOST = /\w\.(amazonaws\.(com|com\.cn|eu)|aws)\.?(?![\w.-])/i;
const AWS_KEY_ID = /\bA[KS]IA[A-Z0-9]{16}\b/;
/** A token, or a private app's URL with its password. */
const SHOPIFY_CREDENTIAL = /\bshp(at|ca|pa|ua|rt|ss)_|:\/\/[^/@]+@[\w-]+\.myshopify\.com/i;
/** Older tokens, and those of the Storefront API, have no prefix. */
const SHOPIFY_CREDENTIAL_NAME = /^SHOPIFY_(\w+_)?(TOKEN|PASSWORD)$/;

export interface ProjectEnv {
  readonly values: Environment;
  /** The names whose values were blanked. */
  readonly withheld: string[];
}

/**
 * A withheld value is set to blank and not removed, so that a dev server that loads `.env` by itself does not fill it
 * in. With a simulator, Shopify tokens, AWS keys and AWS hosts are withheld under any variable's name.
 */
export function readProjectEnv(simulated: boolean): ProjectEnv {
  const values = readEnvFile(".env");
  const withheld = Object.keys(values).filter((name) => reachesRealService(name, values[name] ?? "", simulated));
  for (const name of withheld) values[name] = AWS_SWITCHES.test(name) ? "false" : "";
  return { values, withheld };
}

function reachesRealService(name: string, value: string, simulated: boolean): boolean {
  if (AWS_SWITCHES.test(name)) return value.toLowerCase() !== "false";
  if (name.startsWith("AWS_ENDPOINT_URL")) return AWS_HOST.test(value);
  if (AWS_CREDENTIALS.test(name) || name === ENV.tokenFunction || name === ENV.appKey) return value !== "";
  if (!simulated || value === "") return false;
  return (
    SHOPIFY_CREDENTIAL_NAME.test(name) || [SHOPIFY_CREDENTIAL, AWS_KEY_ID, AWS_HOST].some((one) => one.test(value))
  );
}
