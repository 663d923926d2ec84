import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import type { JsonObject } from "../../shared/base/json";
import { findPackageManager, NPM, PACKAGE_MANAGERS, type PackageManager } from "../../shared/config/package-managers";
import { findFolderContaining, readTextIfPossible } from "../../shared/config/project-files";

/** The package manager that the project uses, or else the one that is running this command. */
export function detectPackageManager(manifest: JsonObject): PackageManager {
  const locked = PACKAGE_MANAGERS.filter(({ lockFiles }) => lockFiles.some((file) => existsSync(file)));
  const running = findPackageManager(process.env.npm_config_user_agent);
  return (
    findPackageManager(manifest.packageManager) ?? locked.find((one) => one === running) ?? locked[0] ?? running ?? NPM
  );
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
