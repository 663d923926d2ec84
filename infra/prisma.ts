// Whether the Prisma client in a function's bundle can run in Lambda, and what it needs there. This reads the client
// that `prisma generate` wrote, not the schema, since that client is what gets deployed.
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { BundleContents } from "./bundle-contents";

export interface PrismaNeeds {
  /** Why the client would fail in Lambda, and what to set. */
  readonly problem?: string;
  /** The client has not been generated, which no layer or extra file can fix. */
  readonly missing?: boolean;
  /** The folders of the generated clients. */
  readonly folders: string[];
  /** Files that the client reads from the bundle's folder. */
  readonly files: string[];
  /** It reads `import.meta.url` as it loads, which a CommonJS bundle does not have. */
  readonly readsModuleUrl: boolean;
}

interface Source {
  readonly path: string;
  readonly text: string;
}

/** A line of the configuration that every generator writes. It survives a framework's build. */
const PROVIDER = /\bactiveProvider["']?:\s*["'`](\w+)["'`]/;
/** Prisma 6 reads the compiler from its own folder if the schema is there too. Prisma 7 imports it as a module. */
const COMPILER = "query_compiler_bg.wasm";
const COMPILER_FILES = [COMPILER, "schema.prisma"];

const SET_UP =
  'Use Prisma 6.16 or later, set provider = "prisma-client-js" and engineType = "client" in the generator block of schema.prisma, give PrismaClient a driver adapter such as @prisma/adapter-pg, and run `prisma generate` before the build. See node_modules/shopify-auth-cdk/docs/deploying.md#prisma';

export function findPrismaNeeds({ files, externals }: BundleContents): PrismaNeeds {
  // A path with a query or a prefix, as esbuild gives some, is no file.
  const sources = files.filter((path) => existsSync(path)).map((path) => ({ path, text: readFileSync(path, "utf8") }));
  const clients = sources.filter(({ text }) => PROVIDER.test(text) && text.includes("inlineSchema"));
  const onDisk = clients.filter(readsCompilerFile);
  const needs = {
    folders: clients.map(({ path }) => dirname(path)),
    files: onDisk.slice(0, 1).flatMap(({ path }) => compilerFiles(path).filter((file) => existsSync(file))),
    readsModuleUrl: clients.length > 0 && sources.some(({ text }) => /__dirname["']\].*import\.meta\.url/.test(text)),
  };
  const failing = (cause: string): PrismaNeeds => ({ ...needs, problem: `${cause} ${SET_UP}` });

  if (externals.some((name) => /^@prisma\/client(\/|$)/.test(name))) {
    return failing("@prisma/client is left out of the bundle.");
  }
  if (clients.length === 0) {
    // Packages import its runtime/ folder for an error class or Decimal, with no client.
    const imported = files.some((path) => /@prisma[\\/]client[\\/](default|index)\.\w+$/.test(path));
    return imported ? { ...failing("Prisma's client has not been generated."), missing: true } : needs;
  }
  const adapters = [...files, ...externals].filter((path) => /prisma[\\/-](driver-)?adapter/.test(path));
  const accelerate = sources.some(
    ({ path, text }) =>
      /@prisma[\\/]extension-accelerate/.test(path) ||
      (!path.includes("node_modules") && /\baccelerateUrl\s*[:,}]/.test(text)),
  );
  for (const client of clients) {
    const cause = whyClientFailsInLambda(client, adapters, accelerate);
    if (cause) return failing(cause);
  }
  if (new Set(onDisk.map(({ text }) => text.match(PROVIDER)?.[1])).size > 1) {
    return { ...needs, problem: "Prisma 6 clients for two kinds of database cannot share a function. Use Prisma 7" };
  }
  return needs;
}

function whyClientFailsInLambda(client: Source, adapters: string[], accelerate: boolean): string | undefined {
  const { path, text } = client;
  // Turso and D1 speak SQLite over the network.
  if (text.match(PROVIDER)?.[1] === "sqlite" && !adapters.some((name) => /adapter-(libsql|d1)/.test(name))) {
    return "Prisma's datasource is SQLite, and Lambda has no lasting disk. Change it to a database server, such as PostgreSQL.";
  }
  // `prisma generate --no-engine` and the edge client send their queries to Prisma Accelerate.
  if (/\bcopyEngine["']?:\s*(false|!1)/.test(text) || /[\\/]edge\.js$/.test(path)) return undefined;
  if (!text.includes("getQueryCompilerWasmModule")) {
    return "Prisma's client was generated for a native query engine, which is not shipped.";
  }
  if (readsCompilerFile(client) && !compilerFiles(path).every((file) => existsSync(file))) {
    return `Prisma's client in ${path} has no ${COMPILER} beside it. Remove the generator's output, and import @prisma/client.`;
  }
  return adapters.length > 0 || accelerate ? undefined : "Prisma's client has no driver adapter.";
}

function readsCompilerFile({ text }: Source): boolean {
  return /query_compiler_bg\.wasm["'`]/.test(text);
}

function compilerFiles(clientPath: string): string[] {
  return COMPILER_FILES.map((name) => join(dirname(clientPath), name));
}
