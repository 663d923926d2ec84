import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type BuildOptions, build, type Metafile, type Plugin } from "esbuild";
import { dependencies, peerDependencies } from "../package.json";
import { ROOT } from "./bundle";

const COMMON = {
  absWorkingDir: ROOT,
  bundle: true,
  platform: "node",
  target: "node20",
  mainFields: ["module", "main"],
  metafile: true,
  // What is imported from devDependencies is bundled: jose, which has no CommonJS build, and a few large packages of
  // which the command or the simulator uses a small part.
  external: Object.keys({ ...dependencies, ...peerDependencies }),
} satisfies BuildOptions;

const keepOwnModules: Plugin = {
  name: "keep-own-modules",
  setup(plugin) {
    plugin.onResolve({ filter: /^\./ }, ({ path, importer, kind }) =>
      kind === "entry-point" || !importer.endsWith(".ts") ? undefined : { path: `${path}.js`, external: true },
    );
  },
};

/**
 * Builds shared/ in both formats, a file for each module. So its entry points share one copy of each module, and an
 * app's bundler can leave out the modules that the app does not use.
 */
export async function buildLibrary(dist: string): Promise<void> {
  for (const [format, type] of [
    ["esm", "module"],
    ["cjs", "commonjs"],
  ] as const) {
    const outdir = join(dist, format);
    const supported = { "dynamic-import": format === "esm" };
    await build({ ...COMMON, entryPoints: ["shared/**/*.ts"], format, supported, outdir, plugins: [keepOwnModules] });
    writeFileSync(join(outdir, "package.json"), JSON.stringify({ type, sideEffects: false }));
  }
}

/** Bundles the construct, the local world and the command. */
export async function buildTools(outdir: string): Promise<Metafile[]> {
  const entryPoints = { index: "infra/index.ts", testing: "dev/testing.ts" };
  const results = await Promise.all([
    build({ ...COMMON, entryPoints, format: "cjs", supported: { "dynamic-import": false }, outdir }),
    // It keeps its import(), with which it loads the app's code.
    build({ ...COMMON, entryPoints: { cli: "cli/main.ts" }, format: "cjs", outdir }),
  ]);
  return results.map(({ metafile }) => metafile);
}

/** The licence of each package that has code in one of these builds. */
export function licences(builds: Metafile[]): string {
  const inputs = builds.flatMap(({ outputs }) => Object.values(outputs).flatMap(({ inputs }) => Object.keys(inputs)));
  const folders = new Set(inputs.flatMap((path) => path.match(/.*node_modules\/(?:@[^/]+\/)?[^/]+/) ?? []));
  const byText = new Map<string, string[]>();
  for (const folder of [...folders].sort()) {
    const read = (name: string): string => readFileSync(join(ROOT, folder, name), "utf8");
    const { name, license } = JSON.parse(read("package.json"));
    const file = readdirSync(join(ROOT, folder)).find((one) => /^licen[cs]e/i.test(one));
    const text = file ? read(file) : `Licence: ${license}\n`;
    byText.set(text, [...(byText.get(text) ?? []), name]);
  }
  return [...byText].map(([text, names]) => `# ${names.join(", ")}\n\n${text}`).join("\n");
}
