import { authenticated, webHandler } from "shopify-auth-cdk/runtime";
import { bridge, LIBRARIES } from "./bridge";
import { SHOP } from "./world";

/** Shopify's library refuses a client that looks like a bot. */
const BROWSER = { "user-agent": "Mozilla/5.0 (X11; Linux x86_64) Gecko/20100101 Firefox/140.0" };
const QUERY = "{ shop { name } }";

/** An app on a wrapper. Only its path /api calls the Admin API. */
export function wrapperApp() {
  const home = authenticated(async ({ admin }, { rawPath }) => {
    if (rawPath === "/api") await admin.graphql(QUERY);
    return { statusCode: 200, headers: { "content-type": "text/html" }, body: "The page" };
  });
  return { home };
}

/** The same app on Shopify's library. As in the template, a page has two loaders. `afterAuth` lists its tokens. */
function bridgeApp(library, { accessMode = "offline" } = {}) {
  const afterAuth = [];
  const hooks = { afterAuth: ({ session }) => void afterAuth.push(session.accessToken) };
  const { authenticate } = bridge(library, { hooks, useOnlineTokens: accessMode === "online" });
  async function answer(request) {
    const loaders = await Promise.allSettled([authenticate.admin(request), authenticate.admin(request)]);
    const [{ admin }] = await Promise.all(loaders.map(({ value, reason }) => value ?? Promise.reject(reason)));
    if (new URL(request.url).pathname === "/api") await admin.graphql(QUERY);
    return new Response("The page", { headers: { "content-type": "text/html" } });
  }
  const thrownOrBadGateway = (error) => (error instanceof Response ? error : new Response(null, { status: 502 }));
  return { afterAuth, home: webHandler((request) => answer(request).catch(thrownOrBadGateway)) };
}

export const STAFF_APPS = [
  ["a wrapper", wrapperApp],
  ...LIBRARIES.map(([name, library]) => [`the bridge to ${name}`, (options) => bridgeApp(library, options)]),
];

/** The admin loads the app's page in its frame. The bridge's refusal pages are one redirect away. */
export async function launch(world, path = "/", shop = SHOP) {
  const load = (url) => world.browser().request(url, { headers: BROWSER });
  const page = await load(world.shopify.launchUrl(shop, { inFrame: true, path }));
  return page.location?.includes("/auth/refusal?") ? load(page.location) : page;
}

/** A fetch from the app's page. */
export const fetchFromPage = (world, path = "/", options = {}, shop = SHOP) =>
  world.fetch(shop, path, { ...options, headers: BROWSER });

export const isPage = ({ status, body }) => status === 200 && body === "The page";
