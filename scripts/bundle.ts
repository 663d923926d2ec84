import { join } from "node:path";
import { type BuildOptions, build, type Metafile } from "esbuild";
import { BUNDLING, UNUSED_IN_LAMBDA } from "../infra/bundling";
import { FUNCTIONS } from "../shared/config/routes";

export const ROOT = join(__dirname, "..");

/** The esbuild options of ShopifyAppFunction. The target is the oldest Node that the tests run the bundles on. */
export const LAMBDA_BUILD: BuildOptions = {
  ...BUNDLING,
  external: UNUSED_IN_LAMBDA,
  absWorkingDir: ROOT,
  bundle: true,
  platform: "node",
  target: "node20",
  logLevel: "warning",
};

/** Writes `{outdir}/{function}/index.js`, and beside it the clients that it loads on first use, with source maps. */
export async function bundleFunctions(outdir: string): Promise<Metafile[]> {
  async function bundle(entry: string, name: string, more: BuildOptions = {}): Promise<Metafile> {
    const output = { outdir: join(outdir, name), sourcemap: true, sourcesContent: false };
    return (await build({ ...LAMBDA_BUILD, ...more, ...output, entryPoints: [entry], metafile: true })).metafile;
  }
  // Merely having the S3 client in the same file adds a tenth to a cold start.
  const external = [...UNUSED_IN_LAMBDA, "*/s3-sdk", "*/app-key-kms-sdk"];
  const withoutLazyClients = { external, supported: { "dynamic-import": false } };
  return Promise.all([
    ...FUNCTIONS.map((name) => bundle(`functions/${name}/index.ts`, name, withoutLazyClients)),
    ...["webhooks", "refresh"].map((name) => bundle("shared/aws/s3-sdk.ts", name)),
    ...["home", "webhooks", "token", "refresh"].map((name) => bundle("shared/aws/app-key-kms-sdk.ts", name)),
  ]);
}
