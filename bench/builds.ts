import { isAbsolute, join } from "node:path";
import { type BuildOptions, build } from "esbuild";
import { bundleFunctions, LAMBDA_BUILD, ROOT } from "../scripts/bundle";
import { synthesize } from "../scripts/deployment";
import { bundleReadmeApp, installLibrary } from "../scripts/readme-app";

/** Finds a bundle by a name such as `ours/callback` or `same-work/webhooks`. An absolute path is returned as it is. */
export type BundlePath = (name: string) => string;

/** The peer is minified from ES modules, as we are. Only its `trimmed/` builds also leave out unused credential sources. */
export const PEER_BUILD: BuildOptions = { ...LAMBDA_BUILD, external: [], target: "node24", logLevel: "error" };

export async function buildAll(folder: string): Promise<BundlePath> {
  await Promise.all([bundleFunctions(join(ROOT, "dist/functions")), installLibrary(folder)]);
  const ours = new Map(synthesize(join(folder, "stack")).functions.map(({ name, bundle }) => [`ours/${name}`, bundle]));
  ours.set("ours/home", join(bundleReadmeApp(folder), "index.js"));

  const outdir = join(folder, "others");
  const entryPoints = ["bench/empty.ts", "bench/peer/*.ts", "bench/same-work/*.ts", "bench/bridge/*token.ts"];
  await build({ ...PEER_BUILD, entryPoints, outdir });
  await build({ ...PEER_BUILD, external: LAMBDA_BUILD.external, entryPoints, outdir: join(outdir, "trimmed") });
  return (name) => ours.get(name) ?? (isAbsolute(name) ? name : join(outdir, `${name}.js`));
}
