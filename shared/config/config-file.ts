// Which of an app's TOML files to read. Shopify CLI keeps one for each linked app, such as shopify.app.staging.toml.
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { invalidSetting } from "../base/env";
import { hasCode } from "../base/errors";
import { CONFIG_FILE, parseToml } from "./app-config";

const CONFIG_FILE_NAME = /^shopify\.app(\.[-\w]+)?\.toml$/;

/** The file that `--config` means: a path, or a name such as `staging`, as Shopify CLI takes it. */
export function resolveConfigFile(pathOrName: string, folder = "."): string {
  if (/[\\/]|\.toml$/.test(pathOrName) || isFile(pathOrName)) return pathOrName;
  // Shopify CLI turns "My Shop" and "my_shop" into "my-shop".
  const slug = pathOrName
    .toLowerCase()
    .replace(/[^\w\s-]/g, "")
    .replace(/[\s_-]+/g, "-")
    .replace(/^-|-$/g, "");
  const found = [slug, pathOrName].map((name) => join(folder, `shopify.app.${name}.toml`)).find(isFile);
  if (found) return found;
  const others = listConfigFiles(folder).join(", ");
  throw invalidSetting(
    "--config",
    `is neither a file nor the name of one: there is no shopify.app.${slug}.toml${others && `, only ${others}`}`,
  );
}

/** The TOML in `folder` whose `client_id` is this one. If several have it, shopify.app.toml comes first. */
export function configFileForClientId(clientId: string, folder = "."): string | undefined {
  return listConfigFiles(folder).find((path) => readClientId(path) === clientId.trim());
}

/** The app's TOML files in `folder`, with shopify.app.toml first. */
export function listConfigFiles(folder = "."): string[] {
  const names = readdirSync(folder).filter((name) => CONFIG_FILE_NAME.test(name) && name !== CONFIG_FILE);
  return [CONFIG_FILE, ...names.sort()].map((name) => join(folder, name)).filter(isFile);
}

function readClientId(path: string): string | undefined {
  try {
    return String(parseToml(path).client_id ?? "").trim() || undefined;
  } catch (error) {
    // A broken TOML file that belongs to another app must not stop this one.
    if (hasCode(error, "invalid_setting")) return undefined;
    throw error;
  }
}

function isFile(path: string): boolean {
  return existsSync(path) && !statSync(path).isDirectory();
}
