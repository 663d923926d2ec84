import { join } from "node:path";
import { type BuildOptions, build, type Plugin } from "esbuild";
import { FUNCTIONS } from "../shared/routes";
import { trimSdk } from "./trim-sdk";

export const ROOT = join(__dirname, "..");

/** What makes a bundle start fast. docs/performance.md gives the reasons. */
export const LAMBDA_BUILD: BuildOptions = {
  absWorkingDir: ROOT,
  bundle: true,
  minify: true,
  platform: "node",
  target: "node20",
  format: "cjs",
  mainFields: ["module", "main"],
  supported: { "dynamic-import": false },
  logLevel: "warning",
};

/** The S3 client is a file of its own, so that only a request that needs it pays for parsing it. */
const separateS3: Plugin = {
  name: "separate-s3",
  setup(plugin) {
    plugin.onResolve({ filter: /^@aws-sdk\/client-s3$/ }, () => ({
      path: "./s3.js",
      external: true,
      sideEffects: false,
    }));
  },
};

/** Writes `{outdir}/{function}/index.js`. */
export async function bundleFunctions(outdir: string): Promise<void> {
  const s3 =
    "export { DeleteObjectCommand, ListObjectsV2Command, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';";
  await Promise.all([
    build({
      ...LAMBDA_BUILD,
      entryPoints: FUNCTIONS.map((name) => `functions/${name}/index.ts`),
      outdir,
      plugins: [separateS3, trimSdk(ROOT, "json")],
    }),
    build({
      ...LAMBDA_BUILD,
      stdin: { contents: s3, resolveDir: ROOT },
      outfile: join(outdir, "webhooks/s3.js"),
      plugins: [trimSdk(ROOT, "s3")],
    }),
  ]);
}
