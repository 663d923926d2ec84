import type { LocalStack } from "../../dev/local-stack";
import { readProjectEnv } from "../../dev/project-env";
import { ENV, type Environment } from "../../shared/base/env";
import { readEnvFile } from "../../shared/config/env-file";
import type { Output } from "../common/command";

/** What the app's code runs with: the local world's variables, then the environment's, then those of `.env`. */
export function buildAppEnv({ env: world, aws }: LocalStack, out: Output): Environment {
  const simulated = world[ENV.endpointUrl] !== undefined;
  const { values, withheld } = readProjectEnv(simulated);
  const missed = withheld.filter((name) => process.env[name] === undefined);
  if (missed.length > 0) {
    out.note(`Left out of .env, so that the app does not reach real AWS or Shopify: ${missed.join(", ")}`);
  }
  // process.env already has the local world's variables.
  const env = { ...values, ...process.env };
  // A client of any other service, such as SQS, would otherwise go to AWS.
  if (simulated) env.AWS_ENDPOINT_URL ||= aws.url;
  return env;
}

/** Vite, Next.js and others read these after `.env`, but never replace a variable that is set already. */
const LATER_ENV_FILES = [".env.local", ".env.development", ".env.development.local"];

/**
 * Unsets the variables from `.env` that a later file overrides or that refer to another variable, so that the command's
 * own loader sets them.
 */
export function envForCommand(env: Environment): Environment {
  const later: Environment = Object.assign({}, ...LATER_ENV_FILES.map(readEnvFile));
  // A blank value may be a withheld one, which the loader must not fill in.
  const fromFile = Object.entries(readEnvFile(".env")).filter(([name]) => env[name] && process.env[name] === undefined);
  const left = fromFile.filter(([name, value = ""]) => name in later || /\$\{\w/.test(value));
  return { ...env, ...Object.fromEntries(left.map(([name]) => [name, undefined])) };
}
