import type { TokenRequest, TokenResponse } from "../functions/token";
import type { HttpEvent } from "../shared/aws/http-api";
import { invalidSetting } from "../shared/base/env";
import { readAppConfig } from "../shared/config/app-config";
import { type FunctionName, PATHS } from "../shared/config/routes";
import type { Settings } from "../shared/config/settings";
import type { WebhookEvent } from "../shared/events/event-types";
import type { SweepResult } from "../shared/life-cycle/sweep";
import type { WorldAppKey } from "./app-key";
import type { AwsStandIn } from "./aws-stand-in";
import { Browser } from "./browser";
import { type CallerEvents, createCallerEvents, type RequestOptions, toRequest } from "./caller-events";
import { Clock } from "./clock";
import type { Faults } from "./faults";
import type { Handler } from "./gateway";
import { startLocalStack } from "./local-stack";
import type { Simulator } from "./simulator";
import type { StaffName } from "./simulator/state";
import { withWebhooksFallback } from "./webhook-paths";

export interface WorldOptions extends Partial<Settings> {
  /**
   * A `shopify.app.toml` to take settings from. Options given here win. Without it, the scope is `read_products`.
   * Each webhook goes to the path that its subscription names. If `home` has no route there, it goes on to `/webhooks`
   * with a warning, which neither Shopify nor `shopify-auth dev` would do.
   */
  readonly configFile?: string;
  /** Your own app, in place of the default one. It gets every path that is not ours. */
  readonly home?: Handler;
  /** Sends `POST /webhooks` to `home`, as the construct's prop of this name does. */
  readonly homeHandlesWebhooks?: boolean;
  /** The path of the Admin API's schema: introspection JSON, gzipped or not, or SDL. Any valid operation then gets an answer. */
  readonly schema?: string;
  /** Gives the functions an app key, as the construct's prop of this name does, and registers it at the simulator. */
  readonly appKey?: boolean;
  /** Your own local DynamoDB, in place of the embedded one. */
  readonly dynamoDbUrl?: string;
  /** The tables are `{prefix}-tokens` and `{prefix}-nonces`. */
  readonly tablePrefix?: string;
  /** Prints the functions' logs and metrics. */
  readonly logs?: boolean;
  /** @internal Other builds of the functions. */
  readonly handlers?: Partial<Record<FunctionName, Handler>>;
}

/** An event from the bus. Its topic and payload are left open, so that a handler of any of our event types takes it. */
// biome-ignore lint/suspicious/noExplicitAny: only the test knows which event it has picked
export type WorldEvent = WebhookEvent<any, any>;

export interface World extends CallerEvents {
  /** The gateway's own URL, and the app's public one. */
  readonly url: string;
  readonly appUrl: string;
  /** The functions' environment, for other processes that are to join this world. */
  readonly env: Record<string, string>;
  readonly shopify: Simulator;
  readonly aws: Pick<AwsStandIn, "url" | "secrets" | "objects" | "kmsKeys">;
  /** Only with the option `appKey`. */
  readonly appKey: WorldAppKey | undefined;
  readonly faults: Faults;
  /** What the bus has accepted, in order. */
  readonly events: WorldEvent[];
  /** Takes a shop through the authorization code grant, and gives its domain. */
  install(shop?: string, options?: { staff?: StaffName }): Promise<string>;
  /** An authenticated request through the gateway. */
  fetch(shop: string, path?: string, options?: RequestOptions): Promise<Response>;
  /** Sends any caller's event through the gateway. */
  send(event: HttpEvent): Promise<Response>;
  /** Any caller's event as the web's Request, at the app's public URL. */
  request(event: HttpEvent): Request;
  /** Invokes the `token` function. */
  token(request: TokenRequest): Promise<TokenResponse>;
  /** Invokes the `refresh` function. */
  sweep(): Promise<SweepResult>;
  browser(): Browser;
  /** Moves `Date.now()` ahead, for the app and the simulator alike, until the world stops. */
  advanceClock(ms: number): void;
  stop(): Promise<void>;
}

/** Starts the gateway, DynamoDB, the other AWS stand-ins and the simulator. One world at a time per process. */
export async function startWorld(options: WorldOptions = {}): Promise<World> {
  const {
    configFile,
    home,
    homeHandlesWebhooks,
    handlers,
    dynamoDbUrl,
    tablePrefix,
    logs,
    schema,
    appKey: withAppKey,
    ...settings
  } = options;
  if (homeHandlesWebhooks && !home && !handlers?.home) {
    throw invalidSetting("homeHandlesWebhooks", "needs home, your app's own handler");
  }
  const config = configFile ? readAppConfig(configFile) : undefined;
  const events: WorldEvent[] = [];
  const { url, appUrl, env, simulator, appKey, aws, faults, invoke, stop } = await startLocalStack({
    settings: { ...(config?.settings ?? { scopes: ["read_products"] }), ...settings },
    config,
    schema,
    appKey: withAppKey,
    handlers: { ...handlers, ...(home && { home }) },
    homeHandlesWebhooks,
    around: homeHandlesWebhooks ? undefined : (respond) => withWebhooksFallback(config, respond),
    dynamoDbUrl,
    tablePrefix,
    env: {
      AWS_ENDPOINT_URL: process.env.AWS_ENDPOINT_URL,
      POWERTOOLS_LOG_LEVEL: logs ? "INFO" : "SILENT",
      POWERTOOLS_METRICS_DISABLED: String(!logs),
    },
    onEvent: (event) => events.push(event as WorldEvent),
  });
  // A client of any other service, such as SNS, would otherwise go to AWS. The stack restores what it was given above.
  process.env.AWS_ENDPOINT_URL ||= aws.url;
  const shopify = simulator as Simulator;
  const clock = new Clock();
  const signedIn = new Map<string, Browser>();
  const browser = (): Browser =>
    new Browser((target) => (target.startsWith(appUrl) ? url + target.slice(appUrl.length) : target));

  const cookieOf = (shop: string): string => signedIn.get(shopify.shop(shop).domain)?.cookieHeader(`${appUrl}/`) ?? "";
  const { staffHeaders, ...callers } = createCallerEvents(shopify, cookieOf);

  return {
    url,
    appUrl,
    env,
    shopify,
    aws,
    appKey,
    faults,
    events,
    browser,
    async install(name = "example", { staff = "owner" } = {}) {
      const { domain } = shopify.shop(name);
      const merchant = browser();
      await merchant.request(`${shopify.adminUrl(domain)}?staff=${staff}`);
      const page = await merchant.approve(`${appUrl}${PATHS.install}?shop=${domain}`);
      if (
        page.url.startsWith(appUrl + PATHS.install) ||
        page.url.startsWith(appUrl + PATHS.callback) ||
        page.url.includes("/admin/oauth/")
      ) {
        throw new Error(`The install ended with ${page.status}: ${page.body.match(/<p>(.*?)<\/p>/)?.[1]}`);
      }
      signedIn.set(domain, merchant);
      return domain;
    },
    ...callers,
    request: (event) => toRequest(appUrl, event),
    send: (event) => fetch(toRequest(url, event)),
    fetch: (shop, path = "/", options = {}) =>
      fetch(url + path, {
        method: options.method,
        body: options.body,
        headers: staffHeaders(shop, options),
        redirect: "manual",
      }),
    token: (request) => invoke("token", request) as Promise<TokenResponse>,
    sweep: () => invoke("refresh", {}) as Promise<SweepResult>,
    advanceClock: (ms) => clock.advance(ms),
    async stop() {
      clock.restore();
      await stop();
    },
  };
}
