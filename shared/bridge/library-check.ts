// Checks that the bridge can run on the installed version of Shopify's library, before the first token is read.
import { createHmac } from "node:crypto";
import { Session } from "@shopify/shopify-api";
import { warn } from "../aws/telemetry";
import { invalidSetting } from "../base/env";
import { ShopifyAuthError } from "../base/errors";
import { valueAtPath } from "../base/json";
import { epochSeconds } from "../base/time";
import { getVersionSupport, type LibraryVersions, type VersionSupport } from "../config/library-versions";
import { appUrl, setting } from "../config/settings";
import { PROBE_HOST } from "./fetch-hook";
import type { LibraryApp } from "./library-types";
import type { BridgeOptions } from "./options";
import { withSessionLoader } from "./storage";

const PROBE_SHOP = "probe.myshopify.com";

const VERSIONS_THAT_SHOW_HTML = {
  "@shopify/shopify-app-react-router": /^([12]\.|3\.0\.0\b)/,
  "@shopify/shopify-app-remix": /^([345]\.|6\.0\.[01]\b)/,
};

const REQUIRED_FUNCTIONS = [
  ...["admin", "webhook", "flow", "fulfillmentService"].map((name) => `authenticate.${name}`),
  ...["appProxy", "checkout", "customerAccount"].map((name) => `authenticate.public.${name}`),
  ...["unauthenticated.admin", "unauthenticated.storefront", "registerWebhooks", "addDocumentResponseHeaders"],
];

/**
 * Gives an instance of the library with a random secret, so that a token signed for this check is useless elsewhere.
 */
type CreateProbeApp = () => { app: LibraryApp; secret: string };

/** Throws if the bridge cannot run on the library. Returns its versions, if it states them. */
export async function checkLibrary(
  app: LibraryApp,
  createProbeApp: CreateProbeApp,
  options: BridgeOptions,
): Promise<LibraryVersions | undefined> {
  const missing = REQUIRED_FUNCTIONS.filter((path) => typeof valueAtPath(app, path) !== "function");
  if (missing.length > 0) throw unusableLibraryError(`has no ${missing.join(", ")}`);
  const versions = parseVersions(await captureUserAgent(app));
  const support = supportForStatedVersions(versions, options);
  if (support.status === "tested") return versions;
  if (support.status !== "untested") throw new ShopifyAuthError("invalid_setting", support.message);
  // Only an untested version needs this slower check. Our tests cover it for the others.
  if (!(await probeAcceptsStoredSession(createProbeApp())))
    throw unusableLibraryError("does not use the stored session in authenticate.admin");
  warn(support.message);
  return versions;
}

/** Whether this version's `boundary.error` is known to show a thrown page as HTML. Later ones escape it. */
export function boundaryShowsHtml(versions: LibraryVersions | undefined): boolean {
  return versions !== undefined && VERSIONS_THAT_SHOW_HTML[versions.library].test(versions.libraryVersion);
}

function createProbeSession(): Session {
  return new Session({ id: "probe", shop: PROBE_HOST, state: "", isOnline: false, accessToken: "none" });
}

/** Has the library load a fake session and make one call. Only our fetch hook can answer that call. */
async function captureUserAgent(app: LibraryApp): Promise<string> {
  try {
    const { admin } = await withSessionLoader(
      async () => createProbeSession(),
      () => app.unauthenticated.admin(PROBE_SHOP),
    );
    // If the hook is not in use, this aborted signal stops the real fetch before it sends anything.
    const response = await admin.graphql("{ userAgent }", { signal: AbortSignal.abort() });
    return String(Object(await response.json()).data.userAgent);
  } catch {
    throw invalidSetting(
      "Shopify's library",
      "does not call the fetch hook of withShopifyAuth. Install one copy of @shopify/shopify-api, and load both packages the same way: by import, or by require",
    );
  }
}

/** The library states its version only in its user agent, after any prefix that the app has set. */
function parseVersions(userAgent: string): LibraryVersions | undefined {
  const [, name, libraryVersion] = userAgent.match(/.*Shopify (React Router|Remix) Library v(\S+)/) ?? [];
  const [, apiVersion] = userAgent.match(/.*Shopify API Library v(\S+)/) ?? [];
  if (!libraryVersion || !apiVersion) return undefined;
  const library = name === "Remix" ? "@shopify/shopify-app-remix" : "@shopify/shopify-app-react-router";
  return { library, libraryVersion, apiVersion };
}

function supportForStatedVersions(
  versions: LibraryVersions | undefined,
  { allowUntestedVersion }: BridgeOptions,
): VersionSupport {
  if (versions) return getVersionSupport(versions, { allowUntestedVersion });
  const message = "Shopify's library does not state its version, so withShopifyAuth needs allowUntestedVersion: true.";
  return { status: allowUntestedVersion ? "untested" : "needs-option", message };
}

/** Whether the library accepts a stored session that has no expiry, and so does not request a token of its own. */
async function probeAcceptsStoredSession({ app, secret }: ReturnType<CreateProbeApp>): Promise<boolean> {
  const now = epochSeconds(Date.now());
  const dest = `https://${PROBE_SHOP}`;
  const claims = { iss: `${dest}/admin`, dest, aud: setting("clientId"), sub: "1", nbf: now, iat: now, exp: now + 60 };
  const unsigned = [{ alg: "HS256", typ: "JWT" }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");
  const authorization = `Bearer ${unsigned}.${createHmac("sha256", secret).update(unsigned).digest("base64url")}`;
  try {
    const { session } = await withSessionLoader(
      async () => createProbeSession(),
      () => app.authenticate.admin(new Request(appUrl(), { headers: { authorization } })),
    );
    return session.shop === PROBE_HOST;
  } catch {
    return false;
  }
}

function unusableLibraryError(problem: string): ShopifyAuthError {
  return invalidSetting(
    "Shopify's library",
    `${problem}, so withShopifyAuth cannot run on it. Upgrade shopify-auth-cdk`,
  );
}
