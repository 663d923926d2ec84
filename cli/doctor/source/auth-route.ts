// The bridge serves its error pages at /auth/refusal, through the `auth.$` route of Shopify's template.
import { type AppSource, type Finding, findAll, type Problem } from "./app";

const NO_AUTH_ROUTE: Problem = {
  kind: "auth-route",
  message:
    "No route was found for /auth/*, where authenticate.admin serves its error pages and gets a new session token.",
  remedy: "Add app/routes/auth.$.tsx as in Shopify's template: a loader that calls authenticate.admin(request).",
};

/** A file such as `auth.$.tsx`, `auth/$.tsx` or `auth+/$.tsx`, or a `$.tsx` that gets every path. */
const ROUTE_FILE = /\bauth\W+(\$|refusal)|\broutes\/(_\w+\W+|\(\$?\w+\)\W+)*\$[./]/;
/** A path such as "auth/*" in a route config, or a "*", which may stand below a prefix. */
const CONFIGURED_ROUTE = /\bauth\/(\*|:|refusal)|(\broute\(|\bpath:)\s*["'`]\/?\*/;
/** With another prefix, the route has another name. */
const OTHER_PREFIX = /\bauthPathPrefix\b(?!\s*:\s*["']\/auth["'])/;

/** Reported at the first route that calls `authenticate.admin`. It is only a warning, since a path can be computed. */
export function findMissingAuthRoute({ sources }: AppSource): Finding[] {
  const mayHaveRoute = sources.some(
    ({ path, code }) => ROUTE_FILE.test(path) || CONFIGURED_ROUTE.test(code) || OTHER_PREFIX.test(code),
  );
  if (mayHaveRoute) return [];
  return sources
    .filter(({ path }) => /(^|\/)app\/routes\//.test(path))
    .flatMap((file) => findAll(file, /\bauthenticate\.admin\(/g, NO_AUTH_ROUTE))
    .slice(0, 1);
}
