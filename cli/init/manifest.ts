import { existsSync } from "node:fs";
import { dependencies, devDependencies, name as PACKAGE } from "../../package.json";
import { isObject, type JsonObject } from "../../shared/base/json";
import { readText } from "../../shared/config/text";
import { CliError } from "../common/command";
import type { Project } from "./project";

export const MANIFEST = "package.json";

const DEPENDENCY_FIELDS = ["dependencies", "devDependencies", "optionalDependencies", "peerDependencies"];
/** What `npm init` writes where there is no test. */
const NO_TEST = /^echo "Error: no test specified"/;

/** The project's package.json, if it has one. */
export function readManifest(): JsonObject | undefined {
  if (!existsSync(MANIFEST)) return undefined;
  const manifestError = (problem: string): CliError => new CliError(`${MANIFEST} ${problem}. Nothing was changed.`);
  const text = readText(MANIFEST);
  let manifest: unknown;
  try {
    manifest = JSON.parse(text.trim() || "{}");
  } catch (error) {
    throw manifestError(`is not valid JSON: ${(error as Error).message.replace(/\s+/g, " ")}`);
  }
  if (!isObject(manifest)) throw manifestError("is not a JSON object");
  const odd = ["scripts", ...DEPENDENCY_FIELDS].find((field) => field in manifest && !isObject(manifest[field]));
  if (odd) throw manifestError(`has a "${odd}" that is not an object`);
  return manifest;
}

export function dependsOn(manifest: JsonObject, name: string): boolean {
  return DEPENDENCY_FIELDS.some((field) => Object.hasOwn(Object(manifest[field]), name));
}

/**
 * Adds the missing scripts and dependencies. `source` is where this package can be installed from, if that is known.
 */
export function addMissingToManifest(
  manifest: JsonObject,
  { scripts, tools }: Project,
  source: string | undefined,
): { added: string[]; keptScripts: [string, string][] } {
  const added: string[] = [];
  const keptScripts: [string, string][] = [];
  function add(field: string, name: string, value: string): void {
    manifest[field] = { ...(manifest[field] as object), [name]: value };
    added.push(`${field}.${name}`);
  }

  for (const [name, command] of Object.entries(scripts)) {
    const present = Object(manifest.scripts)[name];
    if (present === undefined || NO_TEST.test(present)) add("scripts", name, command);
    else if (present !== command) keptScripts.push([name, command]);
  }
  if (source && !dependsOn(manifest, PACKAGE)) add("dependencies", PACKAGE, source);
  // The versions that this package is tested with.
  const ranges = { ...devDependencies, ...dependencies };
  for (const name of tools) if (!dependsOn(manifest, name)) add("devDependencies", name, ranges[name]);
  return { added, keptScripts };
}

/** Formats the manifest as JSON, with the indentation and line ends that the file had before. */
export function formatLike(before: string, manifest: JsonObject): string {
  const text = `${JSON.stringify(manifest, null, before.match(/^[ \t]+(?=")/m)?.[0] ?? 2)}\n`;
  return before.includes("\r\n") ? text.replaceAll("\n", "\r\n") : text;
}
