import { CloudFormationClient, DescribeStacksCommand } from "@aws-sdk/client-cloudformation";
import { GetFunctionConfigurationCommand, LambdaClient } from "@aws-sdk/client-lambda";
import { assignEnv, LOCAL_AWS, NO_SETTINGS } from "../../dev/local-env";
import { shareCredentials } from "../../shared/aws/client-options";
import { failedWith } from "../../shared/aws/failure";
import { DEAD_LETTER_OUTPUT, DEAD_LETTER_VARIABLE, STACK_OUTPUT } from "../../shared/aws/names";
import { createServiceCaller } from "../../shared/aws/sdk-client";
import type { Environment } from "../../shared/base/env";
import { errorKind } from "../../shared/base/errors";
import { readEnvFile } from "../../shared/config/env-file";
import { CliError, EXIT, type Flag, type Invocation } from "./command";

export const CONNECTION_FLAGS: Record<string, Flag> = {
  stack: { value: "NAME", help: "The deployed stack" },
  construct: { value: "ID", help: "Which ShopifyAuth, if the stack has several" },
  region: { value: "REGION", help: "The AWS region, if not the profile's" },
  profile: { value: "NAME", help: "The AWS profile" },
  local: { help: 'Use the local stack that "shopify-auth dev" is running, in place of a deployed one' },
  port: { value: "PORT", help: "With --local: its port (default: PORT, or 3000)" },
};

const callCloudFormation = createServiceCaller("CloudFormation", (options) => new CloudFormationClient(options));
const callLambda = createServiceCaller("Lambda", (options) => new LambdaClient(options));

/**
 * Copies the refresh function's environment into this process, so that commands use the stack's own tables and secrets.
 */
export async function connectToStackOrLocal(flags: Invocation["flags"]): Promise<Environment> {
  if (Boolean(flags.stack) === Boolean(flags.local))
    throw new CliError("Give either --stack NAME or --local.", EXIT.usage);
  const env = flags.local
    ? await readLocalEnvironment(String(flags.port ?? process.env.PORT ?? readEnvFile(".env").PORT ?? 3000))
    : await readStackEnvironment(flags);
  assignEnv({
    // A variable left over from local development, such as SHOPIFY_ENDPOINT_URL, must not apply to a real stack.
    ...NO_SETTINGS,
    ...env,
    POWERTOOLS_LOG_LEVEL: "SILENT",
    POWERTOOLS_METRICS_DISABLED: "true",
  });
  return env;
}

async function readLocalEnvironment(port: string): Promise<Environment> {
  if (!/^\d+$/.test(port)) throw new CliError("--port must be a number.", EXIT.usage);
  assignEnv({ ...LOCAL_AWS, AWS_ENDPOINT_URL_LAMBDA: `http://127.0.0.1:${port}` });
  try {
    return await readFunctionEnvironment("refresh");
  } catch {
    throw new CliError(
      `No local world answers on port ${port}. Start one against the simulator with "shopify-auth dev".`,
    );
  }
}

async function readStackEnvironment({ stack, construct, region, profile }: Invocation["flags"]): Promise<Environment> {
  assignEnv({ ...(region && { AWS_REGION: String(region) }), ...(profile && { AWS_PROFILE: String(profile) }) });
  const { config } = new CloudFormationClient();
  const where = await config.region().catch(() => {
    throw new CliError("No AWS region is set. Give --region, or set AWS_REGION.");
  });
  // Credentials are loaded here, outside any deadline, since a credential process may take a while to sign in.
  await config.credentials().catch((error: unknown) => {
    throw new CliError(`No AWS credentials were found (${errorKind(error)}). Sign in, or give --profile.`);
  });
  shareCredentials(config.credentials);

  const describe = new DescribeStacksCommand({ StackName: String(stack) });
  const { Stacks } = await callCloudFormation((client) => client.send(describe)).catch((error: unknown) => {
    throw failedWith(error, "ValidationError") ? new CliError(`There is no stack named ${stack} in ${where}.`) : error;
  });
  const outputs = Stacks?.[0]?.Outputs ?? [];
  const all = outputs.filter(({ Description }) => Description?.startsWith(STACK_OUTPUT));
  const [found, ...others] = all.filter(({ Description }) => !construct || Description?.endsWith(`/${construct}`));
  if (found?.OutputValue && others.length === 0) {
    const ofQueue = found.Description?.replace(STACK_OUTPUT, DEAD_LETTER_OUTPUT);
    const queue = outputs.find(({ Description }) => Description === ofQueue)?.OutputValue;
    // Lambda sets the region itself, so it is not in the function's configuration.
    return { ...(await readFunctionEnvironment(found.OutputValue)), AWS_REGION: where, [DEAD_LETTER_VARIABLE]: queue };
  }
  if (all.length === 0) throw new CliError(`The stack ${stack} has no ShopifyAuth construct.`);
  const ids = all.map(({ Description }) => Description?.slice(Description.indexOf("/") + 1));
  throw new CliError(`Give --construct with one of: ${ids.join(", ")}.`, EXIT.usage);
}

async function readFunctionEnvironment(FunctionName: string): Promise<Environment> {
  const { Environment } = await callLambda((client) =>
    client.send(new GetFunctionConfigurationCommand({ FunctionName })),
  );
  if (!Environment?.Variables) throw new CliError(`The environment of ${FunctionName} cannot be read.`);
  return Environment.Variables;
}
