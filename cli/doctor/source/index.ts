// `doctor --source`: what an app has to change before it can run on the bridge, in Lambda.
import { CliError, EXIT, type Output, pluralize } from "../../common/command";
import { type AppSource, type Finding, hasOption, readAppSource } from "./app";
import { findMissingAuthRoute } from "./auth-route";
import { findSchedulers, findSqliteUses } from "./lambda";
import { checkLibraries } from "./libraries";
import { findNativePrismaEngines } from "./prisma";
import { findHiddenRoutes } from "./routes";
import { findSecretReads } from "./secret";
import { findSessionQueries, findStoredTokenReads, findTokenCopies, findTokenRequests } from "./sessions";

export interface SourceReport {
  readonly findings: Finding[];
  /** They do not change the exit code. */
  readonly warnings: Finding[];
}

export function runSourceCheck(folder: string, out: Output): number {
  const app = readAppSource(folder);
  if (app.sources.length + app.manifests.length + app.prismaSchemas.length === 0) {
    throw new CliError(`No JavaScript, TypeScript or package.json was found in "${folder}". Give the app's folder.`);
  }
  const report = checkSource(app);
  const ok = report.findings.length === 0;
  const summary = `${pluralize(report.findings.length, "finding")} in ${pluralize(app.sources.length, "source file")}.`;
  out.result({ ok, files: app.sources.length, ...report }, [...describeReport(report), summary].join("\n"));
  return ok ? EXIT.ok : EXIT.partial;
}

export function checkSource(app: AppSource): SourceReport {
  const libraries = checkLibraries(app);
  const findings = [
    ...libraries.findings,
    ...findSecretReads(app),
    ...(hasOption(app, "mirrorSessionsTo") ? [] : findSessionQueries(app)),
    ...findStoredTokenReads(app),
    ...findTokenCopies(app),
    ...findTokenRequests(app),
    ...findSqliteUses(app),
    ...findSchedulers(app),
    ...findHiddenRoutes(app, "install"),
    ...findHiddenRoutes(app, "callback"),
    ...(hasOption(app, "homeHandlesWebhooks") ? [] : findHiddenRoutes(app, "webhooks")),
  ];
  const oncePerLine = new Map(findings.map((one) => [`${one.file}:${one.line} ${one.message}`, one]));
  return {
    findings: [...oncePerLine.values()],
    warnings: [...libraries.warnings, ...findNativePrismaEngines(app), ...findMissingAuthRoute(app)],
  };
}

/** Lists each problem once, with its remedy and then the files and lines where it occurs. */
export function describeReport({ findings, warnings }: SourceReport): string[] {
  const locations = new Map<string, string[]>();
  for (const one of [...findings, ...warnings]) {
    const heading = `${warnings.includes(one) ? "WARN" : "FAIL"}  ${one.message}\n      ${one.remedy}`;
    // A file's name could hold a terminal's control codes.
    locations.set(heading, [
      ...(locations.get(heading) ?? []),
      `        ${one.file.replace(/\p{Cc}/gu, "?")}:${one.line}`,
    ]);
  }
  return [...locations].flat(2);
}
