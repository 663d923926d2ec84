// Which of a folder's files CloudFront serves, and which path patterns send a request to them.
import { existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { join, sep } from "node:path";
import { invalidSetting } from "../shared/base/env";
import { PATHS } from "../shared/config/routes";
import { hasContentHash, isPublicName } from "../shared/web/asset-names";

/** CloudFront's default quota is 75 for each distribution. The default behaviour takes one. */
const MAX_PATTERNS = 74;
const MAX_PATTERN_LENGTH = 255;
/** Where Vite, and so Shopify's templates, put what they build. */
export const BUILD_FOLDER = "assets";
/** Shopify's templates and our default app have routes below these. */
const USUAL_ROUTES = ["/api", "/app", "/auth", PATHS.webhooks];

export interface CdnPaths {
  /** Relative to the folder, with forward slashes. */
  readonly files: string[];
  readonly patterns: string[];
  /** Files that are left out, since they have the path of one of the construct's routes. */
  readonly reserved: string[];
  /** Folders that take every request below them, where the app may have routes. */
  readonly shadowingFolders: string[];
}

/** `routes` are the paths that the app is known to answer. One such as "/{proxy+}" stands for any. */
export function planCdnPaths(folder: string, routes: string[]): CdnPaths {
  const refusalError = (problem: string): Error => invalidSetting(`The cdn folder "${folder}"`, problem);
  // An empty name would mean the working directory, with the app's code.
  if (!folder?.trim() || !existsSync(folder) || !statSync(folder).isDirectory()) {
    throw refusalError("does not exist. Build the app first");
  }
  const root = realpathSync(folder);
  if (join(realpathSync("."), sep).startsWith(join(root, sep)))
    throw refusalError("would publish the project's own source");
  const found = listFiles(root, "", [root]).filter(isPublicName);
  const reserved = found.filter((name) => Object.values<string>(PATHS).includes(`/${name}`));
  const files = found.filter((name) => !reserved.includes(name));
  if (files.length === 0) throw refusalError("has no file to serve. Build the app first");

  // CloudFront never falls back to the API, so a folder that the app has routes in is served file by file.
  const routeFolders = [...USUAL_ROUTES, ...routes].map((path) => path.split("/")[1] ?? "");
  const wholeFolders = new Set<string>();
  const patterns = new Set<string>();
  for (const name of files) {
    const [top = "", below] = name.split("/");
    const isWhole = below !== undefined && !routeFolders.includes(top);
    const literal = isWhole ? top : name;
    if (!/^[\w.~@$/-]+$/.test(literal) || literal.length + 3 > MAX_PATTERN_LENGTH) {
      throw refusalError(
        `holds "${literal}", which a CloudFront path pattern cannot name. Rename it, or move it into ${BUILD_FOLDER}/`,
      );
    }
    if (isWhole) wholeFolders.add(top);
    patterns.add(isWhole ? `/${top}/*` : `/${withAnyHash(name)}`);
  }
  if (patterns.size > MAX_PATTERNS) {
    throw refusalError(
      `needs ${patterns.size + 1} cache behaviours, and CloudFront's quota is ${MAX_PATTERNS + 1}. Each file and folder at its top takes one, so move some into ${BUILD_FOLDER}/`,
    );
  }
  const anyRoute = routeFolders.some((segment) => segment.startsWith("{"));
  return { files, patterns: [...patterns], reserved, shadowingFolders: anyRoute ? [...wholeFolders] : [] };
}

/** As `withAssets` does, this follows a link only if it stays inside the folder. */
function listFiles(root: string, prefix: string, parents: string[]): string[] {
  return readdirSync(join(root, prefix))
    .sort()
    .flatMap((entry) => {
      const name = prefix + entry;
      if (!existsSync(join(root, name))) return [];
      const real = realpathSync(join(root, name));
      if (!real.startsWith(join(root, sep)) || parents.includes(real)) return [];
      const stats = statSync(real);
      if (stats.isDirectory()) return listFiles(root, `${name}/`, [...parents, real]);
      return stats.isFile() ? name : [];
    });
}

/** An open tab still asks for the file under the previous build's hash. "?" matches one character. */
function withAnyHash(name: string): string {
  const hash = /(?<=[.-])([\da-f]{16,64}|[\da-f]{10}|[\w-]{8})(?=(\.[a-z][a-z\d]*)+$)/;
  return hasContentHash(name) ? name.replace(hash, (found) => "?".repeat(found.length)) : name;
}
