// Shopify's library needs its client secret when it is created, and takes only one. Ours is loaded later, and there are
// two during a rotation. So the bridge creates one instance of the library for each secret, on first use.
import { randomHex } from "../base/crypto";
import { ENV, invalidSetting } from "../base/env";
import type { LibraryVersions } from "../config/library-versions";
import { setting } from "../config/settings";
import { checkFetchHookIsInstalled } from "./fetch-hook";
import { boundaryShowsHtml, checkLibrary } from "./library-check";
import type { CreateApp, LibraryApp, LibraryOptions } from "./library-types";
import { createMirroredStorage } from "./mirror";
import type { BridgeOptions } from "./options";
import { sessionStorage as ownStorage } from "./storage";

export interface LibraryApps {
  /**
   * The instance that verifies with `secret`, once the library has passed `checkLibrary`. Without a secret, the
   * instance rejects every signature, which gives us the library's own error responses.
   */
  forSecret(secret?: string): Promise<LibraryApp>;
  /** An instance for the calls that need neither a secret nor a token. */
  forAnySecret(): LibraryApp;
  /** Whether the library's error boundary shows a thrown page as HTML. */
  errorBoundaryShowsHtml(): Promise<boolean>;
}

export function createLibraryApps(
  shopifyApp: CreateApp,
  options: LibraryOptions,
  bridgeOptions: BridgeOptions,
): LibraryApps {
  const sessionStorage = bridgeOptions.mirrorSessionsTo
    ? createMirroredStorage(bridgeOptions.mirrorSessionsTo)
    : ownStorage;
  const apps = new Map<string, { app: LibraryApp; settings: string }>();
  const randomSecret = randomHex();
  let libraryCheck: Promise<LibraryVersions | undefined> | undefined;

  function appFor(apiSecretKey = randomSecret): LibraryApp {
    const [apiKey, appUrl, scopes] = [setting("clientId"), setting("appUrl"), setting("scopes")];
    const settings = String([apiKey, appUrl, scopes]);
    const cached = apps.get(apiSecretKey);
    if (cached?.settings === settings) return cached.app;
    if (!setting("embedded")) throw invalidSetting(ENV.embedded, "is false, and withShopifyAuth is for embedded apps");
    const future = { ...options.future, unstable_newEmbeddedAuthStrategy: true };
    const app = shopifyApp({ ...options, future, apiKey, apiSecretKey, appUrl, scopes, sessionStorage });
    apps.set(apiSecretKey, { app, settings });
    return app;
  }

  function checkLibraryOnce(app: LibraryApp): Promise<LibraryVersions | undefined> {
    checkFetchHookIsInstalled();
    libraryCheck ??= checkLibrary(app, () => ({ app: appFor(), secret: randomSecret }), bridgeOptions);
    return libraryCheck;
  }

  return {
    async forSecret(secret) {
      const app = appFor(secret);
      await checkLibraryOnce(app);
      return app;
    },
    errorBoundaryShowsHtml: async () => boundaryShowsHtml(await (libraryCheck ?? checkLibraryOnce(appFor()))),
    forAnySecret: () => appFor([...apps.keys()][0]),
  };
}
