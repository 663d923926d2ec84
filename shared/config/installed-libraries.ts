// Looks at the installed packages for problems that would make the bridge fail on its first request.
import { realpathSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { API_PACKAGE, getVersionSupport, LIBRARY_PACKAGES, type LibraryPackage } from "./library-versions";
import { findFolderContaining, isSourceFile, listAppFiles, readPackageJson, readTextIfPossible } from "./project-files";
import { findImports, setsOption, withoutComments } from "./source-text";

const OUR_PACKAGE = "shopify-auth-cdk";

export interface InstalledPackage {
  /** With links resolved, as Node resolves them. */
  readonly folder: string;
  readonly version: string;
}

export interface LibraryProblem {
  readonly kind: "library-copies" | "library-version";
  readonly message: string;
  readonly remedy: string;
}

/**
 * Finds the copy of a package that code in the folder `from` would load. It follows Node's rule, so it is right for
 * npm, pnpm and workspaces.
 */
export function findInstalledPackage(name: string, from: string): InstalledPackage | undefined {
  const parent = findFolderContaining(`node_modules/${name}/package.json`, resolve(from));
  if (!parent) return undefined;
  const folder = realpathSync(join(parent, "node_modules", name));
  return { folder, version: String(readPackageJson(folder).version) };
}

/** Finds what would stop the bridge from running on `library`, as it is installed for the app in `folder`. */
export function findLibraryProblems(
  folder: string,
  library: LibraryPackage,
  options: { readonly allowUntestedVersion?: boolean } = {},
): LibraryProblem[] {
  const installed = findInstalledPackage(library, folder);
  const theirs = installed && findInstalledPackage(API_PACKAGE, installed.folder);
  if (!installed || !theirs) return [];
  const problems: LibraryProblem[] = [];

  const versions = { library, libraryVersion: installed.version, apiVersion: theirs.version };
  const support = getVersionSupport(versions, options);
  if (support.status === "unsupported" || support.status === "needs-option") {
    problems.push(toVersionProblem(support.message));
  }

  const bridge = findInstalledPackage(OUR_PACKAGE, folder);
  // If this package is not installed yet, assume that it will be installed next to the app's other dependencies.
  const ours = findInstalledPackage(API_PACKAGE, bridge?.folder ?? folder);
  if (ours ? ours.folder !== theirs.folder : bridge) {
    const describe = (copy: InstalledPackage): string =>
      `${copy.version} in ${relative(realpathSync(folder), copy.folder)}`;
    const manager = /[\\/]\.pnpm[\\/]/.test(theirs.folder) ? "pnpm" : "npm";
    problems.push({
      kind: "library-copies",
      message: ours
        ? `There are two copies of ${API_PACKAGE}: ${library} loads ${describe(theirs)}, and withShopifyAuth loads ${describe(ours)}. Every request would get 500.`
        : `withShopifyAuth cannot load ${API_PACKAGE}, which is installed only for ${library}.`,
      remedy: `Run "${manager} add ${API_PACKAGE}@${theirs.version}" and then "${manager} dedupe". In a workspace, every package needs that version.`,
    });
  }
  return problems;
}

/** Splits a message from `getVersionSupport` into its first sentence, the problem, and the rest, the remedy. */
export function toVersionProblem(message: string): LibraryProblem {
  const [fault = "", ...remedy] = message.split(/(?<=\.) (?=[A-Z])/);
  return { kind: "library-version", message: fault, remedy: remedy.join(" ") };
}

/**
 * Finds the library problems of each app that uses the bridge, in the package that holds `path` or in its workspaces.
 * They are only warnings, since a bundler's alias or `dedupe` can merge two installed copies.
 */
export function findLibraryWarnings(path: string): string[] {
  const root = findFolderContaining("package.json", resolve(path));
  if (!root) return [];
  const files = listAppFiles(root).map((file) => join(root, file));
  const packages = files.filter((file) => /[\\/]package\.json$/.test(file)).map((file) => dirname(file));

  const warnings = packages.flatMap((folder) => {
    // The source files are read only if there is a problem to report.
    const suspects = LIBRARY_PACKAGES.filter((library) => findLibraryProblems(folder, library).length > 0);
    if (suspects.length === 0) return [];
    const sources = files
      .filter((file) => isSourceFile(file) && findFolderContaining("package.json", dirname(file)) === folder)
      .map((file) => withoutComments(readTextIfPossible(file) ?? ""));
    const isImported = (name: string): boolean => sources.some((code) => findImports(code, name).length > 0);
    if (!isImported(`${OUR_PACKAGE}/shopify-app`)) return [];
    const allowUntestedVersion = sources.some((code) => setsOption(code, "allowUntestedVersion"));
    return suspects
      .filter(isImported)
      .flatMap((library) => findLibraryProblems(folder, library, { allowUntestedVersion }));
  });
  return [...new Set(warnings.map(({ message, remedy }) => `${message} ${remedy}`))];
}
