import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname, extname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { type BuildFailure, build, formatMessages, type Loader, type Plugin, transform } from "esbuild";
import { detectEncoding, readText } from "../../shared/config/text";

/** The files that went into a bundle, each with its `fileStamp` from just before it was read. */
export type Sources = Map<string, string>;

const SOURCE = /\.([cm]?[jt]sx?|json)$/;

export function fileStamp(path: string): string {
  try {
    const { mtimeMs, ctimeMs, size, ino } = statSync(path);
    return `${mtimeMs} ${ctimeMs} ${size} ${ino}`;
  } catch {
    return "missing";
  }
}

/** Compiles `entry` and the project's files that it imports to `{name}.mjs` or `{name}.cjs`. Packages stay where they are. */
export async function bundleEntry(entry: string, name: string, sources: Sources): Promise<string> {
  for (const path of [entry, "package.json", "tsconfig.json"]) sources.set(path, fileStamp(path));
  const asModule = isModule(entry);
  const outfile = `${name}.${asModule ? "mjs" : "cjs"}`;
  const require = `import { createRequire as __makeRequire } from "node:module"; const require = __makeRequire(${JSON.stringify(entry)});`;
  try {
    await build({
      entryPoints: [entry],
      outfile,
      bundle: true,
      platform: "node",
      target: `node${process.versions.node}`,
      format: asModule ? "esm" : "cjs",
      banner: { js: asModule ? require : "" },
      // As Node itself resolves.
      mainFields: ["main"],
      conditions: [],
      sourcemap: "inline",
      logLevel: "silent",
      plugins: [externalPackagesPlugin(asModule), readSourcesPlugin(sources)],
    });
    return outfile;
  } catch (error) {
    const { errors } = error as Partial<BuildFailure>;
    throw errors ? new Error((await formatMessages(errors, { kind: "error" })).join("").trimEnd()) : error;
  }
}

function isModule(entry: string): boolean {
  if (/\.([cm][jt]s|json)$/.test(entry)) return !/\.c.s$/.test(entry);
  for (let folder = dirname(entry); ; folder = dirname(folder)) {
    const manifest = join(folder, "package.json");
    if (existsSync(manifest)) return /"type"\s*:\s*"module"/.test(readText(manifest));
    // With no package.json, assume an ES module, which allows the most syntax.
    if (folder === dirname(folder)) return true;
  }
}

/** The bundle is written outside the project, so it imports each package by its full path. */
function externalPackagesPlugin(asModule: boolean): Plugin {
  return {
    name: "leave-packages",
    setup(plugin) {
      plugin.onResolve({ filter: /^[^./]/ }, async ({ path, kind, importer, resolveDir, pluginData }) => {
        if (pluginData || kind === "entry-point") return undefined;
        const required = kind.startsWith("require") || (!asModule && kind === "import-statement");
        const from = { importer, resolveDir, pluginData: "resolving" };
        let found = await plugin.resolve(path, { ...from, kind: required ? "require-call" : kind });
        if (found.errors.length > 0) found = await plugin.resolve(path, { ...from, kind });
        if (!/[\\/]node_modules[\\/].*\.([cm]?js|node)$/.test(found.path)) return undefined;
        return { path: required ? found.path : pathToFileURL(found.path).href, external: true };
      });
    },
  };
}

function readSourcesPlugin(sources: Sources): Plugin {
  return {
    name: "read-sources",
    setup(plugin) {
      plugin.onLoad({ filter: /./, namespace: "file" }, async ({ path }) => {
        sources.set(path, fileStamp(path));
        if (!SOURCE.test(path)) return undefined;
        const bytes = readFileSync(path);
        const contents = new TextDecoder(detectEncoding(bytes)).decode(bytes);
        const loader = extname(path).replace(/^\.[cm]?/, "") as Loader;
        if (loader === "json" || !/import\.meta|__dirname|__filename/.test(contents)) return { contents, loader };
        // If it does not compile, the build says where.
        return withSourceLocation(path, contents, loader).catch(() => ({ contents, loader }));
      });
    },
  };
}

/** Makes __dirname, __filename and import.meta refer to the source file, and not to the bundle. */
async function withSourceLocation(
  path: string,
  text: string,
  loader: Loader,
): Promise<{ contents: string; loader: Loader }> {
  const [file, folder, url] = [path, dirname(path), pathToFileURL(path).href];
  const define = {
    __filename: JSON.stringify(file),
    __dirname: JSON.stringify(folder),
    "import.meta.filename": JSON.stringify(file),
    "import.meta.dirname": JSON.stringify(folder),
    "import.meta.url": JSON.stringify(url),
  };
  const { code } = await transform(text, { loader, define, jsx: "preserve", sourcefile: url, sourcemap: "inline" });
  return { contents: code, loader: "jsx" };
}
