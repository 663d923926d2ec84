import { orTimeout } from "../base/deadline";
import { perEnvironment } from "../base/env";
import type { AwsCredentials } from "./sigv4";

const providerChain = perEnvironment(["AWS_PROFILE"], async () =>
  (await import("@aws-sdk/credential-provider-node")).defaultProvider(),
);

/** Lambda's are in the environment. Anywhere else, the SDK's own chain finds them: profiles, SSO, ECS and so on. */
export async function credentials(): Promise<AwsCredentials> {
  const {
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
    AWS_SESSION_TOKEN,
    AWS_PROFILE,
  } = process.env;
  if (accessKeyId && secretAccessKey && !AWS_PROFILE)
    return { accessKeyId, secretAccessKey, sessionToken: AWS_SESSION_TOKEN };
  return orTimeout((await providerChain())());
}
