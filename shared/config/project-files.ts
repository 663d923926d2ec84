// Finds and reads an app's own files. Nothing here runs them.
import { type Dirent, existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { type JsonObject, parseObject } from "../base/json";
import { decodeText } from "./text";

/** Remix and React Router keep server-only modules in `.server`. Any other hidden folder belongs to a tool. */
const BUILD_OUTPUT = /^(\.(?!server$).*|build|dist|out|coverage|cdk\.out)$/;
const TEST_FOLDER = /^(tests?|__tests__|__mocks__|e2e)$/;

/** The files below `folder`, sorted, as relative paths with forward slashes. It follows no link, and skips dependencies. */
export function listFiles(folder: string, skipsFolder: (path: string) => boolean = () => false): string[] {
  function walk(prefix: string): string[] {
    return readFolderEntries(join(folder, prefix)).flatMap((entry) => {
      const path = prefix + entry.name;
      if (!entry.isDirectory()) return entry.isFile() ? [path] : [];
      return entry.name === "node_modules" || entry.name === ".git" || skipsFolder(path) ? [] : walk(`${path}/`);
    });
  }
  return walk("").sort();
}

/**
 * Like `listFiles`, without build output, hidden folders and tests. Inside `routes`, a folder such as `build` is a
 * route.
 */
export function listAppFiles(folder: string): string[] {
  const isSkipped = (path: string): boolean =>
    !/(^|\/)routes\//.test(path) && (BUILD_OUTPUT.test(basename(path)) || TEST_FOLDER.test(basename(path)));
  return listFiles(folder, isSkipped).filter((path) => !/\.(test|spec)\.\w+$|(^|\/)__tests__\//.test(path));
}

export function isSourceFile(path: string): boolean {
  return /\.[cm]?[jt]sx?$/.test(path) && !/\.(d\.[cm]?ts|min\.js)$/.test(path);
}

/** A file's text, or undefined if it cannot be read. */
export function readTextIfPossible(path: string): string | undefined {
  try {
    return decodeText(readFileSync(path));
  } catch {
    return undefined;
  }
}

/** The package.json in `folder`, or an empty object if there is no valid one. */
export function readPackageJson(folder: string): JsonObject {
  return parseObject(readTextIfPossible(join(folder, "package.json")) ?? "") ?? {};
}

/** The nearest folder, from the absolute path `folder` upwards, that holds `path`. */
export function findFolderContaining(path: string, folder: string): string | undefined {
  if (existsSync(join(folder, path))) return folder;
  return folder === dirname(folder) ? undefined : findFolderContaining(path, dirname(folder));
}

function readFolderEntries(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    // The folder is missing, or belongs to another user, as a database's volume can.
    return [];
  }
}
