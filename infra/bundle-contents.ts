import { resolve } from "node:path";
import type { BundlingOptions } from "aws-cdk-lib/aws-lambda-nodejs";
import { type BuildFailure, type BuildOptions, buildSync } from "esbuild";

export interface BundleContents {
  /** The absolute path of each file that has code in the bundle. */
  readonly files: string[];
  /** The imports that are left out of it, or that cannot be found. */
  readonly externals: string[];
}

/** The SDK is most of a bundle, and nothing here looks at it. */
const SKIPPED = ["@aws-sdk/*", "@smithy/*"];

/**
 * What CDK's bundle of `entry` will hold, from a run of esbuild that writes nothing. It is empty if that run fails:
 * CDK then reports the error, or has a hook or an argument that avoids it.
 */
export function listBundleContents(entry: string, bundling: BundlingOptions, missing: string[] = []): BundleContents {
  try {
    const { metafile } = buildSync({
      absWorkingDir: process.cwd(),
      entryPoints: [resolve(entry)],
      bundle: true,
      platform: "node",
      format: "esm",
      external: [...SKIPPED, ...(bundling.externalModules ?? []), ...(bundling.nodeModules ?? []), ...missing],
      mainFields: bundling.mainFields,
      define: bundling.define,
      loader: bundling.loader as BuildOptions["loader"],
      tsconfig: bundling.tsconfig,
      outdir: "unused",
      write: false,
      metafile: true,
      logLevel: "silent",
    });
    const outputs = Object.values(metafile.outputs);
    const inputs = outputs.flatMap((output) => Object.entries(output.inputs));
    return {
      files: inputs.flatMap(([path, { bytesInOutput }]) => (bytesInOutput > 0 ? resolve(path) : [])),
      externals: outputs.flatMap(({ imports }) => imports.flatMap(({ path, external }) => (external ? path : []))),
    };
  } catch (error) {
    const { errors } = error as Partial<BuildFailure>;
    if (!errors) throw error;
    const unresolved = errors.flatMap(({ text }) => text.match(/^Could not resolve "(.*)"$/)?.[1] ?? []);
    if (unresolved.length > 0 && missing.length === 0) return listBundleContents(entry, bundling, unresolved);
    return { files: [], externals: [] };
  }
}
