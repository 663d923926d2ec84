import type { Faults } from "../faults";
import { type Listening, serve } from "../server";
import { type CustomerTokenOptions, flowAction, signCustomerToken, signPost } from "./callers";
import { decideCharge, pendingCharges } from "./charges";
import { adminUrl, type LaunchOptions, launchUrl } from "./merchant";
import { routeRequest } from "./router";
import { type Params, signingSecret, signProxyQuery, signQuery, signSessionToken } from "./signing";
import {
  type Behaviour,
  type GraphqlStub,
  type Install,
  type SimulatedApp,
  type SimulatedShop,
  STAFF,
  type StaffName,
  State,
} from "./state";
import { issuePair } from "./token-endpoint";
import { type Delivery, deliver, grantScopes, makeDelivery, uninstall, type WebhookOptions } from "./webhooks";

export interface SessionTokenOptions {
  readonly staff?: StaffName;
  /** Claims to add or replace. */
  readonly claims?: object;
  readonly secret?: string;
}

/** The simulated Shopify. A shop is given by its name or its domain, and is created when it is first used. */
export interface Simulator extends Listening {
  readonly app: SimulatedApp;
  readonly behaviour: Behaviour;
  shop(shop: string): SimulatedShop;
  /** The app's page in the simulated admin. */
  adminUrl(shop: string): string;
  /** A signed launch of the App URL. */
  launchUrl(shop: string, options?: LaunchOptions): string;
  sessionToken(shop: string, options?: SessionTokenOptions): string;
  /** The token of a checkout or customer account extension. Without `customerId` it is a guest's. */
  customerToken(shop: string, options?: CustomerTokenOptions): string;
  /** A POST as a fulfillment or carrier service gets it, with the shop in a header. Give an object or exact bytes. */
  signedPost(shop: string, payload: object | string | Buffer, secret?: string): Delivery;
  /** The payload of a Flow action, which names the shop itself. */
  flowAction(shop: string, handle: string, properties?: object): object;
  /** Signs a query as for a launch or a callback. */
  signQuery(params: Params, secret?: string): URLSearchParams;
  /** The query that the app proxy would forward. */
  proxyQuery(shop: string, params?: Params): URLSearchParams;
  /** The merchant approves these scopes, or the app's. The app gets app/scopes_update only if its scopes change. */
  approve(shop: string, scopes?: string[]): Promise<void>;
  /** The merchant approves the newest charge that the app has requested. */
  approveCharge(shop: string): void;
  /** Revokes the shop's tokens and sends `app/uninstalled`. Returns the app's status, if the webhook was sent. */
  uninstall(shop: string, options?: { webhook?: boolean }): Promise<number | undefined>;
  /** Signs a webhook without sending it. */
  webhook(shop: string, topic: string, options?: WebhookOptions): Delivery;
  /** Gives the app's status, or 0 if it did not answer within five seconds. */
  deliver(delivery: Delivery): Promise<number>;
  sendWebhook(shop: string, topic: string, options?: WebhookOptions): Promise<number>;
  /** Installs the app and issues tokens without calling it, like the tokens that an app's old system would hold. */
  issueTokens(
    shop: string,
    kind: "expiring" | "non-expiring" | "fixed",
  ): { accessToken: string; refreshToken?: string };
  /** Whether the Admin API would take this token now. */
  accepts(shop: string, accessToken: string): boolean;
  /** Answers GraphQL operations that hold `pattern` with this `data`, or with what a function returns. */
  answerGraphql(pattern: string | RegExp, stub: GraphqlStub | Record<string, unknown>): void;
}

export async function startSimulator(
  app: SimulatedApp,
  webhookUrl: string,
  faults: Faults,
  { port, prepare }: { port?: number; prepare?: (state: State) => void } = {},
): Promise<Simulator> {
  const state = new State(app, webhookUrl);
  prepare?.(state);
  const server = await serve((request) => routeRequest(state, faults, request), { port });
  state.url = server.url;

  function ensureInstalled(name: string): Install {
    const shop = state.shop(name);
    shop.install ??= { shop, scopes: app.scopes, subscriptions: [] };
    return shop.install;
  }

  return {
    ...server,
    app,
    behaviour: state.behaviour,
    shop: (shop) => state.shop(shop),
    adminUrl: (shop) => adminUrl(state, state.shop(shop)),
    launchUrl: (shop, options) => launchUrl(state, state.shop(shop), options),
    sessionToken: (shop, { staff = "owner", claims, secret } = {}) =>
      signSessionToken(state, state.shop(shop).domain, STAFF[staff], claims, secret),
    customerToken: (shop, options) => signCustomerToken(state, state.shop(shop), options),
    signedPost: (shop, payload, secret) => signPost(state, state.shop(shop), payload, secret),
    flowAction: (shop, handle, properties) => flowAction(state.shop(shop), handle, properties),
    signQuery: (params, secret) => signQuery(state, params, secret),
    proxyQuery: (shop, params) =>
      signProxyQuery(state, {
        shop: state.shop(shop).domain,
        path_prefix: "/apps/example",
        logged_in_customer_id: "",
        ...params,
      }),
    approve: async (shop, scopes = app.scopes) => void (await grantScopes(state, state.shop(shop), scopes)),
    approveCharge(shop) {
      const charge = pendingCharges(state.shop(shop)).at(-1);
      if (!charge) throw new Error(`The app has requested no charge of ${shop} that waits for approval.`);
      decideCharge(state.shop(shop), charge, true);
    },
    uninstall: (shop, options) => uninstall(state, state.shop(shop), options?.webhook),
    webhook: (shop, topic, options) => makeDelivery(state, state.shop(shop), topic, options),
    deliver: (delivery) => deliver(state, delivery),
    sendWebhook: (shop, topic, options) => deliver(state, makeDelivery(state, state.shop(shop), topic, options)),
    issueTokens(shop, kind) {
      const secret = kind === "fixed" ? undefined : signingSecret(state);
      if (kind !== "expiring")
        return { accessToken: state.issueAccessToken(ensureInstalled(shop), secret, undefined).value };
      const { access, refresh } = issuePair(state, ensureInstalled(shop), secret as string);
      return { accessToken: access.value, refreshToken: refresh.value };
    },
    accepts: (shop, accessToken) => state.isValidToken(state.accessTokens.get(accessToken), state.shop(shop)),
    answerGraphql: (pattern, stub) => void state.stubs.set(pattern, typeof stub === "function" ? stub : () => stub),
  };
}
