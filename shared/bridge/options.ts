import type { Session } from "@shopify/shopify-api";
import { invalidSetting } from "../base/env";
import type { LibraryOptions } from "./library-types";

/** The part of Shopify's `SessionStorage` that `mirrorSessionsTo` uses. */
export interface MirrorStorage {
  loadSession(id: string): Promise<unknown>;
  storeSession(session: Session): Promise<unknown>;
  /** Prisma's storage has this. It is called after a failure. */
  isReady?(): Promise<unknown>;
}

/** The options that withShopifyAuth adds to the library's. */
export interface BridgeOptions {
  /**
   * The app's old session storage. It is given an offline session with no token for each shop that has none there, and
   * a confirmed `app/uninstalled` reaches its route with a `session` and an `admin`. No row is replaced or deleted,
   * since an old one may hold a token that has not been imported yet. No token is read from it.
   *
   * - The row is inserted before `afterAuth` runs. Looking for it costs one read each time a session is loaded.
   * - If the storage fails, or takes over three seconds, that is logged and the page is served. The next request tries
   *   again.
   * - On an uninstall the `session` has no token, and each call of `admin` fails with 401, as a revoked token's does.
   * - If the database is still down ten seconds after `new PrismaSessionStorage`, and no request has come, that storage
   *   ends the process with an unhandled rejection, as it does without the bridge.
   */
  readonly mirrorSessionsTo?: MirrorStorage;
  /** Runs on a major version of `@shopify/shopify-api` that this package has not been tested with. */
  readonly allowUntestedVersion?: boolean;
}

/** The library's options that the bridge supplies itself. Each has the explanation for an app that passes it. */
const OWNED = {
  apiKey: "The client id comes from shopify.app.toml",
  apiSecretKey: 'The client secret comes from Secrets Manager: see "shopify-auth secret set"',
  appUrl: "The URL comes from the ShopifyAuth construct",
  scopes: "The scopes come from shopify.app.toml",
  sessionStorage:
    "Tokens are kept in the construct's table. If the app queries its session table, pass that storage as mirrorSessionsTo",
  adminApiAccessToken: "For a fixed token, use adminWith",
};

export type OwnedOption = keyof typeof OWNED;

export function checkOptions(options: LibraryOptions, { mirrorSessionsTo: mirror }: BridgeOptions): void {
  for (const [name, why] of Object.entries(OWNED)) {
    if (name in options) throw invalidOption(name, `must be left out. ${why}`);
  }
  if (mirror !== undefined && [mirror?.loadSession, mirror?.storeSession].some((one) => typeof one !== "function")) {
    throw invalidOption("mirrorSessionsTo", "must be a session storage, such as new PrismaSessionStorage(prisma)");
  }
  if (options.distribution === "shopify_admin") {
    throw invalidOption("distribution", "cannot be ShopifyAdmin: such an app has a fixed token, so use adminWith");
  }
  // With either of these set to false, the Remix library runs an authorization code grant of its own.
  if (options.isEmbeddedApp === false)
    throw invalidOption("isEmbeddedApp", "cannot be false: use authenticatedRequest");
  if (options.future?.unstable_newEmbeddedAuthStrategy === false) {
    throw invalidOption("future.unstable_newEmbeddedAuthStrategy", "cannot be false");
  }
}

function invalidOption(name: string, problem: string): Error {
  return invalidSetting(`withShopifyAuth's option ${name}`, problem);
}
