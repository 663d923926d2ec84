import type { Plugin } from "esbuild";

type Replacements = [module: RegExp, contents: string][];

/** Parts of the SDK that our functions have no use for, and what stands in their place. */
const EVERYWHERE: Replacements = [
  // Lambda puts its credentials in the environment.
  [
    /^@aws-sdk\/credential-provider-node$/,
    `export { fromEnv as defaultProvider } from "@aws-sdk/credential-provider-env";`,
  ],
  // It has no ~/.aws/config either. Looking there costs three thrown errors for each of a dozen settings.
  [
    /\/node-config-provider\/configLoader$/,
    `export const loadConfig = ({ environmentVariableSelector: read, default: fallback }, options) => {
      let value;
      const load = async () => read(process.env, options) ?? (typeof fallback === "function" ? fallback() : fallback);
      return () => (value ??= load());
    };`,
  ],
  // The mode only sets timeouts for the SDK's own request handler, and reading it loads ICU's locale data.
  [
    /\/defaults-mode\/resolveDefaultsModeConfig$/,
    `export const resolveDefaultsModeConfig = () => async () => "legacy";`,
  ],
  // The User-Agent and the SDK's log are rebuilt on every call, and nothing reads either.
  [
    /\/middleware-user-agent\/user-agent-middleware$/,
    `export const getUserAgentPlugin = () => ({ applyToStack() {} });
    export const userAgentMiddleware = undefined, getUserAgentMiddlewareOptions = undefined;`,
  ],
  [
    /\/middleware-logger\/loggerMiddleware$/,
    `export const bindGetLoggerPlugin = () => () => ({ applyToStack() {} });
    export const bindLoggerMiddleware = () => {}, loggerMiddlewareOptions = undefined;`,
  ],
  // Every client is given our own request handler.
  [
    /^@smithy\/node-http-handler$/,
    `export const NodeHttpHandler = { create: (handler) => handler };
    export { streamCollector } from "@smithy/core/serde";`,
  ],
];

/** The same for DynamoDB, Secrets Manager and EventBridge, but not for S3. */
const WITHOUT_S3: Replacements = [
  // No call of ours streams events or takes a CRC.
  [/^@smithy\/core\/event-streams$/, ""],
  [/\/crc32\/Crc32Node$/, "export const Crc32Node = undefined;"],
  // Endpoint discovery is off, and the bus is not a global endpoint.
  [/^@aws-sdk\/endpoint-cache$/, "export class EndpointCache {}"],
  [
    /^@aws-sdk\/signature-v4-multi-region$/,
    `export { SignatureV4 as SignatureV4MultiRegion } from "@smithy/signature-v4";`,
  ],
];

/** If the SDK moves one of these modules, the bundle only grows, and the size guard in the tests says so. */
export function trimSdk(root: string, bundle: "json" | "s3"): Plugin {
  const replacements = [...EVERYWHERE, ...(bundle === "json" ? WITHOUT_S3 : [])];
  return {
    name: "trim-sdk",
    setup(plugin) {
      for (const [filter, contents] of replacements) {
        plugin.onResolve({ filter }, () => ({ path: filter.source, namespace: "trimmed", pluginData: contents }));
      }
      plugin.onLoad({ filter: /./, namespace: "trimmed" }, ({ pluginData }) => ({
        contents: pluginData,
        resolveDir: root,
      }));
    },
  };
}
