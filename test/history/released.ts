// Builds earlier releases from git.
import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { buildSync } from "esbuild";
import { expect } from "vitest";
import { digest } from "../../shared/base/crypto";

/** Every released commit, oldest first: 0.1.0, then 0.2.0 as it was first and last released. */
export const RELEASES = ["90ee5fd", "b6c44b8", "52d9110"];
export const releasesBefore = (release) => RELEASES.slice(0, RELEASES.indexOf(release));
export const releasesSince = (release) => RELEASES.slice(RELEASES.indexOf(release));

const ROOT = join(__dirname, "../..");
const FUNCTIONS = ["install", "callback", "home", "webhooks", "token", "refresh"];

/**
 * A folder with the release's source, and its `dist/{index,runtime,testing,cli}.js` and
 * `dist/functions/{name}/index.js`. It runs on this clone's node_modules. It is shared, so write nothing to it.
 */
function releasedFolder(release) {
  if (resolve(expect.getState().testPath, "..") !== __dirname) {
    throw new Error("Move this test to test/history: `npm test` has to pass without the git history.");
  }
  const key = digest(ROOT, readFileSync(__filename, "utf8"), readFileSync(join(ROOT, "package-lock.json"), "utf8"));
  const folder = join(tmpdir(), `shopify-auth-${release}-${key.slice(0, 12)}`);
  if (existsSync(join(folder, "dist/index.js"))) return folder;

  // Built aside and then renamed, since test files run side by side.
  const draft = mkdtempSync(`${folder}-`);
  try {
    const input = execFileSync("git", ["archive", release], { cwd: ROOT, maxBuffer: 2 ** 26 });
    execFileSync("tar", ["-x", "-C", draft], { input });
    symlinkSync(join(ROOT, "node_modules"), join(draft, "node_modules"), "junction");
    build(draft);
    renameSync(draft, folder);
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    if (!existsSync(join(folder, "dist/index.js"))) throw error;
  }
  return folder;
}

/** Loads "index", "runtime", "testing" or "functions/{name}" of the release. It shares our environment and clock. */
export const released = (entry, release) => createRequire(__filename)(join(releasedFolder(release), "dist", entry));

/** The release's six handlers, as `startWorld({ handlers })` takes them. */
export const releasedHandlers = (release) =>
  Object.fromEntries(FUNCTIONS.map((name) => [name, released(`functions/${name}`, release).handler]));

/** The release's own build script also writes types and trims the SDK, which takes long and changes no behaviour. */
function build(folder) {
  const { dependencies, peerDependencies } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  buildSync({
    absWorkingDir: folder,
    entryPoints: {
      index: "infra/index.ts",
      runtime: "shared/runtime.ts",
      testing: "dev/testing.ts",
      cli: "cli/main.ts",
      ...Object.fromEntries(FUNCTIONS.map((name) => [`functions/${name}/index`, `functions/${name}/index.ts`])),
    },
    outdir: "dist",
    bundle: true,
    platform: "node",
    target: "node20",
    format: "cjs",
    supported: { "dynamic-import": false },
    external: Object.keys({ ...dependencies, ...peerDependencies }),
    logLevel: "error",
  });
}
