import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import type { JsonObject } from "../../shared/base/json";
import { findFolderContaining, readTextIfPossible } from "../../shared/config/project-files";

export interface PackageManager {
  readonly name: string;
  /** The prefix that runs a command from an installed package, such as `npx`. */
  readonly exec: string;
  readonly lockFile: string;
}

const NPM: PackageManager = { name: "npm", exec: "npx", lockFile: "package-lock.json" };
const MANAGERS: PackageManager[] = [
  NPM,
  { name: "pnpm", exec: "pnpm exec", lockFile: "pnpm-lock.yaml" },
  { name: "yarn", exec: "yarn run", lockFile: "yarn.lock" },
  { name: "bun", exec: "bunx", lockFile: "bun.lock" },
];

/** The package manager that the project uses, or else the one that is running this command. */
export function detectPackageManager(manifest: JsonObject): PackageManager {
  const findByName = (text: unknown): PackageManager | undefined =>
    MANAGERS.find(({ name }) => name === String(text).split(/[@/]/)[0]);
  const locked = MANAGERS.filter(({ lockFile }) => existsSync(lockFile));
  const running = findByName(process.env.npm_config_user_agent);
  return findByName(manifest.packageManager) ?? locked.find((one) => one === running) ?? locked[0] ?? running ?? NPM;
}

const PNPM_SETTINGS = "pnpm-workspace.yaml";
const BUILD_RULES = "allowBuilds:\n  classic-level: false\n  esbuild: false\n";

/**
 * Newer pnpm versions fail if a package has install scripts and no rule for them. These two packages ship their
 * binaries, so their scripts need not run.
 */
export function installSettings({ name }: PackageManager): { files: Record<string, string>; advice: string[] } {
  // Version 9 would refuse the file, which lists no packages.
  if (name !== "pnpm" || /^pnpm\/\d\./.test(process.env.npm_config_user_agent ?? "")) return { files: {}, advice: [] };
  const workspace = findFolderContaining(PNPM_SETTINGS, resolve("."));
  if (!workspace) return { files: { [PNPM_SETTINGS]: BUILD_RULES }, advice: [] };
  const hasRules = readTextIfPossible(join(workspace, PNPM_SETTINGS))?.includes("classic-level");
  return { files: {}, advice: hasRules ? [] : [`Add to ${PNPM_SETTINGS}:\n${BUILD_RULES.trimEnd()}`] };
}
