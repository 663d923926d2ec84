// Finds code that needs a persistent disk or a long-running process. Lambda has neither.
import { parseObject } from "../../../shared/base/json";
import { findImports } from "../../../shared/config/source-text";
import {
  type AppFile,
  type AppSource,
  type Finding,
  findAll,
  findCalls,
  findingAt,
  hasOption,
  type Problem,
  usesBridge,
} from "./app";
import { findSessionQueries } from "./sessions";

const SQLITE: Problem = {
  kind: "sqlite",
  message: "It uses SQLite, and Lambda has no persistent disk.",
  remedy:
    'Move the data to a database server, or drop SQLite if it held only sessions. See "Prisma" in docs/deploying.md.',
};

const SCHEDULER: Problem = {
  kind: "scheduler",
  message: "It runs jobs inside the process, which Lambda freezes between requests.",
  remedy: "Make each job a function of its own, on an EventBridge schedule or a queue, with auth.grantAdminApi(fn).",
};

const SQLITE_PACKAGES = [
  "@prisma/adapter-better-sqlite3",
  "@shopify/shopify-app-session-storage-sqlite",
  "better-sqlite3",
  "node:sqlite",
  "sqlite",
  "sqlite3",
];

const SCHEDULER_PACKAGES = [
  "agenda",
  "bree",
  "cron",
  "croner",
  "graphile-worker",
  "node-cron",
  "node-schedule",
  "pg-boss",
  "toad-scheduler",
];

export function findSqliteUses(app: AppSource): Finding[] {
  const schemas = hasUnusedSchema(app) ? [] : app.prismaSchemas;
  return [
    ...schemas.flatMap((file) => findAll(file, /\bprovider\s*=\s*"sqlite"/g, SQLITE)),
    // libSQL also talks to a server, which is fine.
    ...app.sources
      .filter(({ code }) => /["']@libsql\/client|["']drizzle-orm\/libsql/.test(code))
      .flatMap((file) => findAll(file, /["'`]file:/g, SQLITE)),
    ...SQLITE_PACKAGES.flatMap((name) => findPackageUses(app, name, SQLITE)),
  ];
}

/**
 * Whether the schema is only a leftover of Shopify's template: it has just the Session table, which the app no longer
 * uses.
 */
function hasUnusedSchema(app: AppSource): boolean {
  const models = app.prismaSchemas.flatMap(({ code }) => code.match(/(?<=^\s*model\s+)\w+/gm) ?? []);
  const isUsed = !usesBridge(app) || hasOption(app, "mirrorSessionsTo") || findSessionQueries(app).length > 0;
  return String(models) === "Session" && !isUsed;
}

export function findSchedulers(app: AppSource): Finding[] {
  return [
    ...SCHEDULER_PACKAGES.flatMap((name) => findPackageUses(app, name, SCHEDULER)),
    ...app.sources.filter(isServerOnly).flatMap(findRepeatingTimers),
    // Adding jobs to a queue works in Lambda, but running the queue's worker does not.
    ...app.sources
      .filter(({ code }) => ["bull", "bullmq"].some((name) => findImports(code, name).length > 0))
      .flatMap((file) => findAll(file, /\bnew\s+Worker\b|\.process\(/g, SCHEDULER)),
  ];
}

/** Each setInterval, and each setTimeout with which a function starts itself again. */
function findRepeatingTimers(file: AppFile): Finding[] {
  const { code } = file;
  // A timer that empties an in-memory cache is harmless: it is needed only while the process runs.
  const isHousekeeping = (text: string): boolean =>
    /clean|prune|evict|\.(delete|clear)\(/i.test(text) && !/\b(async|await|then|catch)\b/.test(text);
  // A timer that a `finally` block clears, such as a heartbeat, ends with the work that started it.
  function isClearedFinally(index: number): boolean {
    const name = code.slice(Math.max(index - 80, 0), index).match(/(\w+)\s*=\s*$/)?.[1];
    return findCalls(code, /\bfinally\s*\{/g).some(({ text }) => text.includes(`clearInterval(${name})`));
  }
  const intervals = findCalls(code, /\bsetInterval\s*\(/g).filter(
    ({ text, index }) => !isHousekeeping(text) && !isClearedFinally(index),
  );
  const functions = findCalls(code, /\b(?:function\s+\w+|const\s+\w+\s*=\s*(?:async\s*)?)\s*\(\)[^{;\n]*\{/g);
  const loops = functions.flatMap(({ text: body, index }) => {
    const name = new RegExp(String.raw`\b${body.match(/\s(\w+)/)?.[1]}\b`);
    return findCalls(body, /\bsetTimeout\s*\(/g).flatMap((timer) => (name.test(timer.text) ? index + timer.index : []));
  });
  return [...intervals.map(({ index }) => index), ...loops].map((index) => findingAt(file, index, SCHEDULER));
}

/** A timer in a component or a route's file most likely runs in the browser. */
function isServerOnly({ path, code }: AppFile): boolean {
  const loadsServerCode = /["'][^"'\n]*(\.server(\.[jt]s)?|@prisma\/client|node:\w+)["']/.test(code);
  return (
    /(^|[./])(server|jobs?|workers?|cron|scheduler)[./]/.test(path) || (/\.[cm]?[jt]s$/.test(path) && loadsServerCode)
  );
}

/**
 * Finds each import of a package. If there is none, it reports the dependency itself, since another package may load
 * it.
 */
function findPackageUses({ sources, manifests }: AppSource, name: string, problem: Problem): Finding[] {
  const imports = sources.flatMap((file) =>
    findImports(file.code, name).map((index) => findingAt(file, index, problem)),
  );
  if (imports.length > 0) return imports;
  const remedy = `If nothing uses ${name}, remove it. Otherwise: ${problem.remedy}`;
  return manifests
    .filter(({ code }) => Object.hasOwn(Object(parseObject(code)?.dependencies), name))
    .map((file) => findingAt(file, findDependencyPosition(file, name), { ...problem, remedy }));
}

/** Where a package.json names a dependency. A script can have the same name. */
export function findDependencyPosition({ code }: AppFile, name: string): number {
  return code.indexOf(`"${name}"`, code.search(/"\w*[dD]ependencies"/));
}
