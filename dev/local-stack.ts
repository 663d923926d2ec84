import { randomUUID } from "node:crypto";
import { handler as callback } from "../functions/callback";
import { handler as home } from "../functions/home";
import { handler as install } from "../functions/install";
import { handler as refresh } from "../functions/refresh";
import { handler as token } from "../functions/token";
import { handler as webhooks } from "../functions/webhooks";
import { DEAD_LETTER_VARIABLE } from "../shared/aws/names";
import { ENV, type Environment } from "../shared/base/env";
import { type AppConfig, toEnvironment } from "../shared/config/app-config";
import { type FunctionName, routeTable } from "../shared/config/routes";
import { checkSettings, type Settings, setting } from "../shared/config/settings";
import { loadOrCreateKey, registerAtSimulator, type WorldAppKey } from "./app-key";
import { forwardRequest, forwardUpgrade, withLocalOrigin } from "./app-server";
import { type AwsStandIn, type BusEvent, startAwsStandIn } from "./aws-stand-in";
import { createTables, startDynalite } from "./database";
import { Faults } from "./faults";
import { answerRoute, createInvoker, findRoute, type Handler, type Invoke, MAX_HEADER_BYTES } from "./gateway";
import { localKeyArn } from "./kms";
import { answerLambdaApi, type EventHandlers, LAMBDA_API } from "./lambda-api";
import { assignEnv, LOCAL_AWS, NO_SETTINGS } from "./local-env";
import { pointAtSimulator } from "./point-at-simulator";
import { DEAD_LETTER_QUEUE, type QueuedMessage, queueUrl } from "./queues";
import { json, type Listening, type LocalRequest, type Responder, serve } from "./server";
import type { Simulator } from "./simulator";
import type { State } from "./simulator/state";
import { SIMULATED, startSimulatorForApp } from "./start-simulator";
import type { Store } from "./store";

export interface StackOptions {
  readonly settings: Partial<Settings>;
  /** The app's TOML, which gives the simulator the app's name and where each webhook goes. */
  readonly config?: AppConfig;
  /** The path of the Admin API's schema, for the simulator. */
  readonly schema?: string;
  readonly port?: number;
  /** Without it, a simulator is started. Without `endpointUrl`, real Shopify is called. */
  readonly shopify?: { readonly secret: string; readonly previousSecret?: string; readonly endpointUrl?: string };
  readonly dynamoDbUrl?: string;
  readonly eventBridgeUrl?: string;
  readonly tablePrefix?: string;
  readonly handlers?: Partial<Record<FunctionName, Handler>>;
  /** What `redrive` can invoke. */
  readonly eventHandlers?: EventHandlers;
  /** The port of the app's own server, which then gets the routes of `home`. */
  readonly appPort?: number;
  /** `POST /webhooks` goes to the app's own handler or server. */
  readonly homeHandlesWebhooks?: boolean;
  /** Gives the functions an app key, in the stand-in for KMS. */
  readonly appKey?: boolean;
  /** Middleware around every request to the gateway. */
  readonly around?: (respond: Responder) => Responder;
  readonly store?: Store;
  readonly env?: Environment;
  readonly onEvent: (event: BusEvent) => void;
}

export interface LocalStack {
  /** The gateway's own URL. */
  readonly url: string;
  readonly appUrl: string;
  /** What the functions run with. It is also in `process.env` until the stack stops. */
  readonly env: Record<string, string>;
  readonly simulator: Simulator | undefined;
  /** The simulator's internal state. */
  readonly simulated: State | undefined;
  /** With `appKey` and a simulator. */
  readonly appKey: WorldAppKey | undefined;
  readonly aws: AwsStandIn;
  readonly faults: Faults;
  readonly invoke: Invoke;
  addDeadLetter(body: string): void;
  stop(): Promise<void>;
}

/** Fixed, so that several runners can share one DynamoDB. It protects nothing. */
const KEY_RING = JSON.stringify({ current: "k1", k1: "the-local-encryption-key-is-fixed-and-public" });
const BUS = "default";

/** Runs the real handlers in this process, behind a gateway, with stand-ins for Shopify and AWS. */
export async function startLocalStack(options: StackOptions): Promise<LocalStack> {
  const servers: Listening[] = [];
  const before: Environment = {};
  const env: Record<string, string> = {};

  function setEnv(values: Environment): void {
    for (const [name, value] of Object.entries(values)) {
      if (!(name in before)) before[name] = process.env[name];
      if (value !== undefined) env[name] = value;
    }
    assignEnv(values);
  }
  function closeOnStop<T extends Listening>(server: T): T {
    servers.push(server);
    return server;
  }
  async function stop(): Promise<void> {
    await Promise.all(servers.splice(0).map((server) => server.close()));
    assignEnv(before);
  }

  try {
    const { shopify, store, appPort, tablePrefix = "shopify-auth" } = options;
    const faults = new Faults();
    const tables = { tokens: `${tablePrefix}-tokens`, nonces: `${tablePrefix}-nonces` };
    setEnv(LOCAL_AWS);
    const dynamoDbUrl = options.dynamoDbUrl ?? closeOnStop(await startDynalite(store?.databasePath)).url;
    await createTables(dynamoDbUrl, tables);

    // Unique ids, so that no secret cached for an earlier stack in this process is used for this one.
    const [clientSecret, keyRing] = [`client-secret-${randomUUID()}`, `key-ring-${randomUUID()}`];
    // Save the key ring too: stored tokens may be encrypted under a key that `key rotate` has added.
    const onSecrets = (secrets: Map<string, string>): void => store?.write("key-ring", secrets.get(keyRing));
    const deadLetters = store?.read<QueuedMessage[]>("dead-letters") ?? [];
    const onQueues = (): void => store?.write("dead-letters", deadLetters);
    const { onEvent } = options;
    const aws = closeOnStop(await startAwsStandIn({ dynamoDbUrl, busName: BUS, faults, onEvent, onSecrets, onQueues }));
    aws.queues.set(DEAD_LETTER_QUEUE, deadLetters);
    const addDeadLetter = (body: string): void => {
      deadLetters.push({ id: randomUUID(), body });
      onQueues();
    };
    aws.secrets.set(keyRing, store?.read<string>("key-ring") ?? KEY_RING);
    aws.secrets.set(
      clientSecret,
      JSON.stringify({ current: shopify?.secret ?? SIMULATED.secret, previous: shopify?.previousSecret }),
    );
    const key = options.appKey ? await loadOrCreateKey(store) : undefined;
    if (key) aws.kmsKeys.set(key.id, key.privateKey);

    let respond: Responder = async () => json(503, { message: "Starting" });
    const gateway = closeOnStop(
      await serve((request) => respond(request), {
        port: options.port,
        maxHeaderSize: MAX_HEADER_BYTES,
        upgrade: appPort ? (...upgrade) => forwardUpgrade(appPort, ...upgrade) : undefined,
      }),
    );
    // "localhost" here and 127.0.0.1 for the simulator: a browser takes them for different sites.
    const url = `http://localhost:${gateway.port}`;
    setEnv({
      ...NO_SETTINGS,
      ...toEnvironment({ appUrl: url, ...(!shopify && { clientId: SIMULATED.clientId }) }),
      ...toEnvironment(options.settings),
      [ENV.endpointUrl]: shopify?.endpointUrl,
      [ENV.tokensTable]: tables.tokens,
      [ENV.noncesTable]: tables.nonces,
      [ENV.clientSecret]: clientSecret,
      [ENV.keyRing]: keyRing,
      [ENV.appKey]: key && localKeyArn(key.id),
      [ENV.eventBus]: BUS,
      [ENV.payloadBucket]: "shopify-auth-payloads",
      AWS_ENDPOINT_URL_DYNAMODB: aws.url,
      AWS_ENDPOINT_URL_SECRETS_MANAGER: aws.url,
      AWS_ENDPOINT_URL_S3: aws.url,
      ...(key && { AWS_ENDPOINT_URL_KMS: aws.url }),
      AWS_ENDPOINT_URL_EVENTBRIDGE: options.eventBridgeUrl ?? aws.url,
      ...options.env,
    });
    checkSettings(env);
    const appUrl = setting("appUrl");
    const { simulator, simulated } = shopify ? {} : await startSimulatorForApp(gateway.url, faults, options);
    if (simulator) setEnv({ [ENV.endpointUrl]: closeOnStop(simulator).url });
    const appKey = key && simulator && registerAtSimulator(key, simulator);

    const invoke = createInvoker({ install, callback, home, webhooks, token, refresh, ...options.handlers });
    const table = routeTable(
      options.handlers?.home !== undefined || appPort !== undefined,
      options.homeHandlesWebhooks,
    );
    const standIn = env[ENV.endpointUrl];
    // A standalone app accepts its login cookie only with the public Origin, so its requests keep theirs.
    const embedded = setting("embedded");
    const forServer = (request: LocalRequest): LocalRequest => (embedded ? withLocalOrigin(request, appUrl) : request);
    const onlyForCli = {
      AWS_ENDPOINT_URL_SQS: aws.url,
      AWS_ENDPOINT_URL_KMS: aws.url,
      [DEAD_LETTER_VARIABLE]: queueUrl(aws.url, DEAD_LETTER_QUEUE),
    };
    respond = async (request) => {
      // Lambda's Invoke API would hand out tokens, so it is not served against real Shopify.
      if (standIn && request.path.startsWith(LAMBDA_API))
        return answerLambdaApi(invoke, { ...env, ...onlyForCli }, options.eventHandlers, request);
      const route = findRoute(table, request);
      if (!route) return json(404, { message: "Not Found" });
      if (route.function !== "home") return answerRoute(route, invoke, request);
      const response = await (appPort
        ? forwardRequest(appPort, forServer(request))
        : answerRoute(route, invoke, request));
      return standIn ? pointAtSimulator(response, standIn) : response;
    };
    respond = options.around?.(respond) ?? respond;
    return { url, appUrl, env, simulator, simulated, appKey, aws, faults, invoke, addDeadLetter, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
