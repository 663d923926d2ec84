// Applies a bundle's source map to stack traces. Node's --enable-source-maps would read the map on every cold start,
// while this reads it at the first exception.
import { readFileSync } from "node:fs";
import { SourceMap } from "node:module";
import { dirname } from "node:path";

/** A line of a stack trace: "at name (file:line:column)" or "at file:line:column". */
const FRAME = /^( +at (?:async |.*? \()?)(?:file:\/\/)?(\/[^()\n]+\.[cm]?js):(\d+):(\d+)(?=\)?$)/gm;

const maps = new Map<string, SourceMap>();

/** Rewrites the stack of `error` and of its causes, so that whoever prints it shows the source's files and lines. */
export function applySourceMaps(error: unknown): void {
  const seen = new Set<Error>();
  for (let one = error; one instanceof Error && !seen.has(one); one = one.cause) {
    seen.add(one);
    // Unlike an assignment, this does not throw for a frozen error.
    if (typeof one.stack === "string") Reflect.set(one, "stack", one.stack.replace(FRAME, mapFrame));
  }
}

function mapFrame(frame: string, start: string, file: string, line: string, column: string): string {
  // Only files in the working directory are mapped, which in Lambda is the bundle. A package's own source map would
  // give paths that do not name the package.
  const entry = dirname(file) === process.cwd() && loadSourceMap(file)?.findEntry(Number(line) - 1, Number(column) - 1);
  if (!entry || !("originalSource" in entry) || !entry.originalSource) return frame;
  const source = entry.originalSource.replace(/^(\.\.\/)+/, "");
  return `${start}${source}:${entry.originalLine + 1}:${entry.originalColumn + 1}`;
}

function loadSourceMap(file: string): SourceMap | undefined {
  try {
    if (!maps.has(file)) maps.set(file, new SourceMap(JSON.parse(readFileSync(`${file}.map`, "utf8"))));
  } catch {
    // Without a map that can be read, the frame stays as it is.
  }
  return maps.get(file);
}
