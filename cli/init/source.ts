// This package is not on the npm registry, so a project's package.json has to say where to install it from.
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import spawn from "cross-spawn";
import { name as PACKAGE, version } from "../../package.json";

/** This package's folder, in a clone and in node_modules alike. */
export function packageRoot(): string {
  let folder = __dirname;
  while (!existsSync(join(folder, "package.json")) && folder !== dirname(folder)) folder = dirname(folder);
  return folder;
}

export function isClone(root: string): boolean {
  return existsSync(join(root, "cli/main.ts"));
}

export interface Source {
  /** The value for `dependencies`, if there is one. */
  readonly source?: string;
  /** The tarball that `source` names, if it has to be written into the project. */
  readonly tarball?: { readonly path: string; readonly content: Buffer };
}

/**
 * Uses the tarball or version that this copy was installed from, if there is one. A tarball outside the project is
 * copied into it, since other machines will not have that file. Otherwise the project gets a tarball of this copy,
 * which is already built: a git URL would be built again by every install, and a runner other than npx does not say
 * where this copy came from.
 */
export function choosePackageSource(root: string): Source {
  if (isClone(root)) return {};
  const source = findInstallSource(root);
  const outside = tarballOutsideProject(source);
  if (source && !outside && /\.(tgz|tar\.gz)$|^[\d^~]/.test(source)) return { source };
  const content = outside ? readFileSync(outside) : packTarball(root);
  const path = `vendor/${PACKAGE}-${version}.tgz`;
  return content ? { source: `file:${path}`, tarball: { path, content } } : { source };
}

/** The path of the tarball that a dependency names, if that is not below the current folder. */
export function tarballOutsideProject(source: unknown): string | undefined {
  const file = String(source).match(/^file:(.*\.(?:tgz|tar\.gz))$/)?.[1];
  if (!file) return undefined;
  const path = relative(".", file);
  return isAbsolute(path) || path.startsWith(`..${sep}`) ? file : undefined;
}

/** Undefined if npm is missing or fails. */
function packTarball(root: string): Buffer | undefined {
  const folder = mkdtempSync(join(tmpdir(), "shopify-auth-"));
  try {
    const copy = join(folder, "package");
    cpSync(root, copy, { recursive: true, filter: (path) => path !== join(root, "node_modules") });
    // npm 10 runs `prepare` even with --ignore-scripts, and this copy has no source to build.
    const { scripts: _scripts, ...manifest } = readJson(join(root, "package.json"));
    rmSync(join(copy, "package.json"));
    writeFileSync(join(copy, "package.json"), JSON.stringify(manifest, null, 2));
    spawn.sync("npm", ["pack", "--offline", "--pack-destination", folder], { cwd: copy, stdio: "ignore" });
    return readFileSync(join(folder, `${PACKAGE}-${version}.tgz`));
  } catch {
    return undefined;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/**
 * Finds the source that this copy was installed from, by a project or by `npx`. A file's path is made relative to the
 * current folder.
 */
export function findInstallSource(root: string): string | undefined {
  if (basename(dirname(root)) !== "node_modules") return undefined;
  const installer = dirname(dirname(root));
  const { dependencies, devDependencies } = readJson(join(installer, "package.json"));
  const { packages } = readJson(join(installer, "node_modules/.package-lock.json"));
  const source: unknown =
    dependencies?.[PACKAGE] ?? devDependencies?.[PACKAGE] ?? packages?.[`node_modules/${PACKAGE}`]?.resolved;
  if (typeof source !== "string") return undefined;
  // A password in a URL would end up in the project's repository.
  if (!source.startsWith("file:")) return source.replace(/^((?:git\+)?https?:\/\/)[^/@]+@/, "$1");
  const file = resolve(installer, source.slice("file:".length));
  if (!existsSync(file)) return undefined;
  const relativePath = relative(".", file);
  return `file:${(isAbsolute(relativePath) ? file : relativePath).replaceAll("\\", "/")}`;
}

function readJson(path: string): ReturnType<typeof JSON.parse> {
  try {
    return Object(JSON.parse(readFileSync(path, "utf8")));
  } catch {
    return {};
  }
}
