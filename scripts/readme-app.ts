import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { App, Stack } from "aws-cdk-lib";
import { ShopifyAppFunction } from "../infra/app-function";
import { bundleFunctions, ROOT } from "./bundle";
import { buildLibrary } from "./package";

/** Makes `folder` a project that has this checkout's library installed, as it is published, and our tools. */
export async function installLibrary(folder: string): Promise<void> {
  const own = join(folder, "node_modules/shopify-auth-cdk");
  mkdirSync(own, { recursive: true });
  for (const name of readdirSync(join(ROOT, "node_modules"))) {
    symlinkSync(join(ROOT, "node_modules", name), join(folder, "node_modules", name));
  }
  writeFileSync(join(own, "package.json"), readFileSync(join(ROOT, "package.json")));
  for (const name of ["package.json", "package-lock.json"]) writeFileSync(join(folder, name), "{}");
  await Promise.all([buildLibrary(join(own, "dist")), bundleFunctions(join(own, "dist/functions"))]);
}

/** Bundles the README's app with ShopifyAppFunction, in such a project. Returns the bundle's folder. */
export function bundleReadmeApp(folder: string): string {
  const code = readFileSync(join(ROOT, "README.md"), "utf8").match(/^\/\/ app\.ts\n.*?(?=```)/ms)?.[0];
  if (!code) throw new Error("The README has no app.ts.");
  const [entry, outdir] = [join(folder, "app.ts"), join(folder, "cdk.out")];
  writeFileSync(entry, code);
  new ShopifyAppFunction(new Stack(new App({ outdir })), "Home", {
    entry,
    depsLockFilePath: join(folder, "package-lock.json"),
    bundling: { metafile: true, esbuildArgs: { "--log-level": "warning" } },
  });
  return join(outdir, readdirSync(outdir).find((name) => name.startsWith("asset.")) as string);
}
