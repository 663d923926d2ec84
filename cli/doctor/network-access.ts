// https://shopify.dev/docs/apps/build/security/storefront/declare-network-access
import { dirname, join, resolve } from "node:path";
import { hasCode } from "../../shared/base/errors";
import { isObject } from "../../shared/base/json";
import { type AppConfig, parseToml } from "../../shared/config/app-config";
import { listFiles } from "../../shared/config/project-files";
import type { Warning } from "./config";

const MAX_SOURCES = 30;
const HOST = String.raw`(\*\.)?([a-z\d]([a-z\d-]*[a-z\d])?\.)+[a-z\d-]+`;
const ORIGIN = new RegExp(String.raw`^https://${HOST}(:\d+)?$`, "i");
const BARE_HOST = new RegExp(`^${HOST}$`, "i");

/** Shopify requires `[network_access]` of an app that runs on the online store. `file` is the app's TOML. */
export function networkAccessWarnings(config: AppConfig, file: string): Warning[] {
  const part = config.appProxyUrl ? "an app proxy" : hasThemeExtension(config, file) && "a theme extension";
  if (!part) return [];
  return checkSection(config.networkAccess).map((problem) => ({
    name: "network_access",
    message: `${problem}. Shopify requires the section of an app with ${part}. See "Shopify's deadlines" in docs/operating.md`,
  }));
}

function checkSection(section: unknown): string[] {
  if (section === undefined)
    return ["add [network_access], with allowed_sources = [] if it loads from no other server"];
  if (!isObject(section)) return ["it must be a table: [network_access], then allowed_sources = […]"];
  const { allowed_sources: sources, allowed_navigation_hosts: hosts = [] } = section;
  return [
    ...checkList("allowed_sources", sources, ORIGIN, "an https origin with no path, such as https://cdn.example.com"),
    ...(Array.isArray(sources) && sources.length > MAX_SOURCES
      ? [`allowed_sources has ${sources.length} entries, and may have ${MAX_SOURCES}`]
      : []),
    ...checkList("allowed_navigation_hosts", hosts, BARE_HOST, "a bare host, such as example.com"),
  ];
}

function checkList(key: string, list: unknown, form: RegExp, expected: string): string[] {
  if (!Array.isArray(list)) return [`${key} must be a list, which may be empty`];
  // Entries are reported by their position, since a URL can hold a secret.
  return list.flatMap((entry, index) =>
    typeof entry === "string" && form.test(entry) ? [] : [`entry ${index + 1} of ${key} must be ${expected}`],
  );
}

function hasThemeExtension({ extensionDirectories }: AppConfig, file: string): boolean {
  return (extensionDirectories.length > 0 ? extensionDirectories : ["extensions/*"]).some((glob) => {
    // Every file under the glob's fixed prefix is checked.
    const folder = resolve(dirname(file), glob.replace(/(^|\/)[^/]*[*?{[].*/, ""));
    return listFiles(folder).some((path) => path.endsWith(".extension.toml") && isThemeExtension(join(folder, path)));
  });
}

function isThemeExtension(path: string): boolean {
  try {
    const toml = parseToml(path);
    return [toml, toml.extensions].flat().some((table) => isObject(table) && table.type === "theme");
  } catch (error) {
    // Shopify CLI reports an extension that it cannot read.
    if (hasCode(error, "invalid_setting")) return false;
    throw error;
  }
}
