import { basename, dirname, join } from "node:path";
import { isSourceFile, listAppFiles, readTextIfPossible } from "../../../shared/config/project-files";
import { findImports, setsOption, withoutComments } from "../../../shared/config/source-text";

export interface AppFile {
  /** Relative to the app's folder, with forward slashes. */
  readonly path: string;
  /** Its text, with the comments blanked. */
  readonly code: string;
}

export interface AppSource {
  readonly folder: string;
  readonly sources: AppFile[];
  /** The app's package.json, and those of its workspaces. */
  readonly manifests: AppFile[];
  readonly prismaSchemas: AppFile[];
}

/** A finding never quotes a file, so it cannot hold a secret. */
export interface Finding {
  readonly kind: string;
  readonly file: string;
  readonly line: number;
  readonly message: string;
  readonly remedy: string;
}

export type Problem = Pick<Finding, "kind" | "message" | "remedy">;

/** In characters. A larger file is a bundle or data. */
const MAX_FILE_CHARS = 1024 * 1024;

/** Reads what could run on the app's server. Extensions run at Shopify, and `public` in the browser. */
export function readAppSource(folder: string): AppSource {
  const all = listAppFiles(folder);
  const extensions = all.filter((path) => path.endsWith(".extension.toml")).map((path) => `${dirname(path)}/`);
  const paths = all.filter((path) => !["public/", ...extensions].some((other) => path.startsWith(other)));
  const read = (wanted: (path: string) => boolean): AppFile[] =>
    paths.filter(wanted).flatMap((path) => {
      const text = readTextIfPossible(join(folder, path));
      return text === undefined || text.length > MAX_FILE_CHARS ? [] : [{ path, code: withoutComments(text) }];
    });
  return {
    folder,
    sources: read(isSourceFile),
    manifests: read((path) => basename(path) === "package.json"),
    prismaSchemas: read((path) => path.endsWith(".prisma")),
  };
}

export function findingAt({ path, code }: AppFile, index: number, problem: Problem): Finding {
  const { kind, message, remedy } = problem;
  return { kind, file: path, line: code.slice(0, Math.max(index, 0)).split("\n").length, message, remedy };
}

/** A finding at each match of a global pattern. */
export function findAll(file: AppFile, pattern: RegExp, problem: Problem): Finding[] {
  return [...file.code.matchAll(pattern)].map(({ index }) => findingAt(file, index, problem));
}

export function hasOption({ sources }: AppSource, name: string): boolean {
  return sources.some(({ code }) => setsOption(code, name));
}

export function usesBridge({ sources }: AppSource): boolean {
  return sources.some(({ code }) => findImports(code, "shopify-auth-cdk/shopify-app").length > 0);
}

/** Finds each call or block whose start matches `opening`, a global pattern that ends with the opening bracket. */
export function findCalls(code: string, opening: RegExp): { text: string; index: number }[] {
  return [...code.matchAll(opening)].map(({ 0: start, index }) => ({
    text: code.slice(index, findEndOfBrackets(code, index + start.length - 1)),
    index,
  }));
}

/** The items of the array, object or argument list that opens at `open`, each with its position. */
export function splitItems(code: string, open: number): { text: string; index: number }[] {
  // Strings are blanked, so that their commas and brackets do not count.
  const rest = code.slice(open).replace(/(["'`])(?:\\.|(?!\1).)*\1/g, (text) => "_".repeat(text.length));
  const end = findEndOfBrackets(rest, 0) - 1;
  const items: { text: string; index: number }[] = [];
  for (let start = 1, at = 1; at <= end; at++) {
    if ("([{".includes(rest.charAt(at))) at = findEndOfBrackets(rest, at) - 1;
    else if (at === end || rest.charAt(at) === ",") {
      const text = code.slice(open + start, open + at);
      if (text.trim()) items.push({ text: text.trim(), index: open + start + text.search(/\S/) });
      start = at + 1;
    }
  }
  return items;
}

/** The position just past the bracket that closes the one at `open`. */
function findEndOfBrackets(code: string, open: number): number {
  let depth = 0;
  for (let index = open; index < code.length; index++) {
    if ("([{".includes(code.charAt(index))) depth++;
    else if (")]}".includes(code.charAt(index)) && --depth === 0) return index + 1;
  }
  return code.length;
}
