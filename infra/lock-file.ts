// CDK runs esbuild through the package manager that a project's lock file names, and refuses to choose between two.
import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { invalidSetting } from "../shared/base/env";
import { findPackageManager, PACKAGE_MANAGERS } from "../shared/config/package-managers";
import { readPackageJson } from "../shared/config/project-files";

/** The lock file of the nearest folder that has any, from `folder` up, which is where CDK looks too. */
export function findLockFile(functionId: string, folder = process.cwd()): string | undefined {
  const found = PACKAGE_MANAGERS.flatMap(({ lockFiles, ...manager }) => {
    const path = lockFiles.map((name) => join(folder, name)).find((one) => existsSync(one));
    return path ? [{ ...manager, path }] : [];
  });
  if (found.length === 0) return dirname(folder) === folder ? undefined : findLockFile(functionId, dirname(folder));

  const declared = findPackageManager(readPackageJson(folder).packageManager)?.name;
  const [chosen] =
    [
      found,
      found.filter(({ name }) => name === declared),
      found.filter(({ markers }) => markers.some((marker) => existsSync(join(folder, "node_modules", marker)))),
    ].find((matches) => matches.length === 1) ?? [];
  if (chosen) return chosen.path;
  const names = found.map(({ path }) => basename(path)).join(" and ");
  throw invalidSetting(
    `The depsLockFilePath prop of ${functionId}`,
    `is needed: ${folder} has ${names}, and neither packageManager in package.json nor node_modules says which is in use. Set the prop to that one, or delete the other`,
  );
}
