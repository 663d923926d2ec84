// Builds dist/. With --functions, only the Lambda bundles, which is all that a synth needs.
import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { dependencies, peerDependencies } from "../package.json";
import { bundleFunctions, ROOT } from "./bundle";

const DIST = join(ROOT, "dist");

async function buildPackage(): Promise<void> {
  // jose has no CommonJS build, so it is bundled, and every other dependency is left to npm.
  const external = Object.keys({ ...dependencies, ...peerDependencies });
  const common = { absWorkingDir: ROOT, bundle: true, platform: "node", target: "node20", external } as const;
  await Promise.all([
    build({
      ...common,
      entryPoints: { index: "infra/index.ts", runtime: "shared/runtime.ts", testing: "dev/testing.ts" },
      format: "cjs",
      supported: { "dynamic-import": false },
      outdir: DIST,
    }),
    // It keeps its import(), since tsx's loader works only as a module.
    build({ ...common, entryPoints: { cli: "cli/main.ts" }, format: "cjs", outdir: DIST }),
    // As a module too, so that an app's bundler can leave out what the app does not use.
    build({ ...common, entryPoints: ["shared/runtime.ts"], format: "esm", outfile: join(DIST, "runtime.mjs") }),
  ]);
  execFileSync(process.execPath, [require.resolve("typescript/bin/tsc"), "-p", "tsconfig.build.json"], {
    cwd: ROOT,
    stdio: "inherit",
  });
}

async function main(): Promise<void> {
  if (!process.argv.includes("--functions")) {
    rmSync(DIST, { recursive: true, force: true });
    await buildPackage();
  }
  await bundleFunctions(join(DIST, "functions"));
}

void main();
