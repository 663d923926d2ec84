// Builds dist/. With --functions, only the Lambda bundles, which is all that a synth needs.
// With --if-changed, it does nothing if dist/ is up to date, since npm runs `prepare` twice for a git URL.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { listFiles, readTextIfPossible } from "../shared/config/project-files";
import { bundleFunctions, ROOT } from "./bundle";
import { buildLibrary, buildTools, licences } from "./package";

const DIST = join(ROOT, "dist");
const STAMP = join(DIST, "sources.sha256");
const SOURCE_FOLDERS = ["cli", "dev", "functions", "infra", "scripts", "shared"];
const SOURCE_FILES = ["package.json", "package-lock.json", "tsconfig.json", "tsconfig.build.json"];

function hashOfSources(): string {
  const paths = SOURCE_FOLDERS.flatMap((folder) => listFiles(join(ROOT, folder)).map((path) => `${folder}/${path}`));
  const hash = createHash("sha256");
  for (const path of [...SOURCE_FILES, ...paths]) hash.update(`${path}\0`).update(readFileSync(join(ROOT, path)));
  return hash.digest("hex");
}

async function main(): Promise<void> {
  const functions = join(DIST, "functions");
  const sources = hashOfSources();
  if (readTextIfPossible(STAMP) !== sources) rmSync(STAMP, { force: true });
  else if (process.argv.includes("--if-changed")) return;
  if (process.argv.includes("--functions")) return void (await bundleFunctions(functions));
  rmSync(DIST, { recursive: true, force: true });
  const [tools, bundles] = await Promise.all([buildTools(DIST), bundleFunctions(functions), buildLibrary(DIST)]);
  writeFileSync(join(DIST, "THIRD-PARTY-LICENSES.txt"), licences([...tools, ...bundles]));
  execFileSync(process.execPath, [require.resolve("typescript/bin/tsc"), "-p", "tsconfig.build.json"], {
    cwd: ROOT,
    stdio: "inherit",
  });
  writeFileSync(STAMP, sources);
}

void main();
