// The routes of a React Router or Remix app, as far as its files show them.
import { existsSync, readdirSync } from "node:fs";
import { readText } from "../shared/config/text";

const ROUTE_FILES = "app/routes";
const ROUTE_LISTS = ["app/routes.ts", "app/routes.js"];

export interface FrameworkRoutes {
  /** The first segment of each route, such as "/orders". */
  readonly paths: string[];
  /** No other path has a route of its own. A catch-all, which is for a "not found" page, does not count. */
  readonly complete: boolean;
}

export function readFrameworkRoutes(): FrameworkRoutes {
  const lists = ROUTE_LISTS.filter((file) => existsSync(file)).map((file) => readText(file));
  const calls = lists.flatMap((text) => [...text.matchAll(/\b(?:route|prefix)\(\s*(?:["'`]([^"'`]*))?/g)]);
  // A path that is no literal can be any, as a parameter can.
  const listed = calls.map(([, path = ":"]) => path.replace(/^\/?(:\w+\?\/)*/, "").replace(/\??(\/.*)?$/, ""));
  const files = existsSync(ROUTE_FILES) ? readdirSync(ROUTE_FILES).map(firstSegment) : [];
  const segments = [...listed, ...files];
  const hasParameter = segments.some((segment) => /^(:|\$.)/.test(segment));
  return { paths: segments.map((segment) => `/${segment}`), complete: segments.length > 0 && !hasParameter };
}

/** In "_layout.($lang).orders_.$id.tsx", the first two can be absent from the path, and a trailing underscore is. */
function firstSegment(file: string): string {
  const [, segment = ""] = file.match(/^(?:(?:_[^.]*|\(\$\w+\))\.)*((?:\[[^\]]*\]|[^.])*)/) ?? [];
  return segment.replace(/[_+]$|[[\]()]/g, "");
}
