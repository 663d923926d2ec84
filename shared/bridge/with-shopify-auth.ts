import { readSecretsEarly } from "../callers/preload";
import { verifyCheckoutToken, verifyCustomerToken, verifySessionToken } from "../shopify/session-token";
import { authenticateAdmin } from "./admin";
import { rejectForeignExitIframe } from "./exit-iframe";
import { installFetchHook } from "./fetch-hook";
import { createLibraryApps } from "./library-apps";
import type { Authenticate, CreateApp, LibraryApp, LibraryOptions } from "./library-types";
import { type BridgeOptions, checkOptions } from "./options";
import { authenticateProxy, authenticateSignedPost, chooseAppForExtension, type VerifyToken } from "./other-callers";
import { throwIfRefusalPage } from "./refusal-page";
import { sessionStorage } from "./storage";
import type { Installed, OwnOptions, ReactRouter, Remix, WithOurs } from "./types";
import { throwErrorsAsResponses } from "./verify";
import { authenticateWebhook } from "./webhook";

/**
 * Shopify's `shopifyApp`, on tokens that the ShopifyAuth construct stores and keeps alive. It takes the same
 * options, less the client id, secret, URL, scopes and session storage. It reads no setting until its first use.
 *
 * docs/moving.md lists the differences that most apps meet. These are the others:
 * - `sessionStorage`: deleting does nothing, and storing a token from elsewhere throws. `findSessionsByShop` gives the
 *   offline session. A shop that is uninstalled, frozen or closed has none.
 * - An Admin client lasts for as long as you hold it, and refreshes once after a 401.
 * - `afterAuth` runs once more on the next page load if it threw. With `useOnlineTokens` it runs for each new token of
 *   each user. Leave the construct's `accessMode` as it is.
 * - If a required scope is missing, the merchant is sent to consent.
 * - `authenticate.pos` (`public.pos` on Remix) takes only a staff member's token. `public.checkout` and
 *   `public.customerAccount` take only a buyer's, and `public.checkout` takes a post-purchase extension's too.
 * - A wrong signature gets 401 and JSON, also on Flow, fulfillment and app proxy requests.
 * - `/auth/exit-iframe` leads only to the app and to Shopify. Any other URL gets 400.
 * - A page that leaves the frame is served at `/auth/refusal`, by the `auth.$` route. So is an error page, on a library
 *   whose error boundary may escape HTML: React Router after 3.0.0, and Remix after 6.0.1.
 */
export function withShopifyAuth<Options extends OwnOptions<ReactRouter.Config>>(
  shopifyApp: Installed<ReactRouter.Create>,
  options: Options,
): ReactRouter.App<WithOurs<Options>>;
export function withShopifyAuth<Options extends OwnOptions<Remix.Config>>(
  shopifyApp: Installed<Remix.Create>,
  options: Options,
): Remix.App<WithOurs<Options>>;
export function withShopifyAuth(shopifyApp: unknown, given: unknown): unknown {
  const { mirrorSessionsTo, allowUntestedVersion, ...options } = { ...(given as LibraryOptions & BridgeOptions) };
  const bridgeOptions = { mirrorSessionsTo, allowUntestedVersion };
  checkOptions(options, bridgeOptions);
  installFetchHook();
  readSecretsEarly();
  const apps = createLibraryApps(shopifyApp as CreateApp, options, bridgeOptions);

  const extensionAuthenticator =
    (kind: "checkout" | "customerAccount" | "pos", verify: VerifyToken): Authenticate =>
    async (request, more) =>
      (await chooseAppForExtension(apps, verify, request)).authenticate.public[kind](request, more);

  const bridged: LibraryApp = {
    authenticate: {
      async admin(request) {
        await throwErrorsAsResponses(async () => rejectForeignExitIframe(request));
        await throwErrorsAsResponses(() => throwIfRefusalPage(request, options));
        return authenticateAdmin(apps, options, request);
      },
      webhook: (request) => authenticateWebhook(apps, bridgeOptions, request),
      flow: (request) => authenticateSignedPost(apps, "flow", request),
      fulfillmentService: (request) => authenticateSignedPost(apps, "fulfillmentService", request),
      pos: async (request, more) =>
        (await chooseAppForExtension(apps, verifySessionToken, request)).authenticate.pos(request, more),
      public: {
        appProxy: (request) => authenticateProxy(apps, request),
        checkout: extensionAuthenticator("checkout", verifyCheckoutToken),
        customerAccount: extensionAuthenticator("customerAccount", verifyCustomerToken),
        pos: extensionAuthenticator("pos", verifySessionToken),
      },
    },
    unauthenticated: {
      admin: async (shop) => (await apps.forSecret()).unauthenticated.admin(shop),
      storefront: async (shop) => (await apps.forSecret()).unauthenticated.storefront(shop),
    },
    registerWebhooks: async (more) => (await apps.forSecret()).registerWebhooks(more),
    login: async (request) => apps.forAnySecret().login(request),
    addDocumentResponseHeaders: (request, headers) => apps.forAnySecret().addDocumentResponseHeaders(request, headers),
  };
  return { ...bridged, sessionStorage };
}
