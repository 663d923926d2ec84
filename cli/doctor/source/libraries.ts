import { dirname, join } from "node:path";
import { parseObject } from "../../../shared/base/json";
import {
  findInstalledPackage,
  findLibraryProblems,
  toVersionProblem,
} from "../../../shared/config/installed-libraries";
import {
  API_PACKAGE,
  getVersionSupport,
  LIBRARY_PACKAGES,
  type LibraryPackage,
  TESTED_MAJORS,
} from "../../../shared/config/library-versions";
import { type AppFile, type AppSource, type Finding, findingAt, hasOption, type Problem } from "./app";
import { findDependencyPosition } from "./lambda";

/** https://shopify.dev/changelog/important-security-updates-released-for-shopify-s-official-app-packages */
const SECURITY_FIXES = {
  "@shopify/shopify-api": "15.1.5",
  "@shopify/shopify-app-react-router": "4.0.7",
  "@shopify/shopify-app-remix": "6.0.9",
};

interface Problems {
  readonly findings: Problem[];
  readonly warnings: Problem[];
}

/** The Shopify libraries that a package.json depends on, each with its version range. */
export function declaredLibraries({ code }: AppFile): [LibraryPackage, string][] {
  const { dependencies, devDependencies } = parseObject(code) ?? {};
  const ranges = { ...Object(devDependencies), ...Object(dependencies) };
  return LIBRARY_PACKAGES.filter((name) => name in ranges).map((name) => [name, String(ranges[name])]);
}

export function checkLibraries(app: AppSource): { findings: Finding[]; warnings: Finding[] } {
  const [findings, warnings]: [Finding[], Finding[]] = [[], []];
  for (const manifest of app.manifests) {
    for (const [library, range] of declaredLibraries(manifest)) {
      const folder = join(app.folder, dirname(manifest.path));
      const problems = checkInstalled(app, folder, library) ?? checkDeclared(library, range);
      const locate = (problem: Problem): Finding =>
        findingAt(manifest, findDependencyPosition(manifest, library), problem);
      findings.push(...problems.findings.map(locate));
      warnings.push(...problems.warnings.map(locate));
    }
  }
  return { findings, warnings };
}

function checkInstalled(app: AppSource, folder: string, library: LibraryPackage): Problems | undefined {
  const installed = findInstalledPackage(library, folder);
  if (!installed) return undefined;
  const api = findInstalledPackage(API_PACKAGE, installed.folder);
  return {
    findings: findLibraryProblems(folder, library, { allowUntestedVersion: hasOption(app, "allowUntestedVersion") }),
    warnings: [
      ...checkSecurityFixes(library, installed.version),
      ...(api ? checkSecurityFixes(API_PACKAGE, api.version) : []),
    ],
  };
}

/** Before the dependencies are installed, only the major version is known, and only if the range allows just one. */
function checkDeclared(library: LibraryPackage, range: string): Problems {
  const notInstalled = {
    kind: "not-installed",
    message: `${library} is not installed, so its exact version and the copies of ${API_PACKAGE} were not checked.`,
    remedy: "Install the dependencies, and run this again.",
  };
  const [, prefix, version] = range.trim().match(/^([~^]?)(\d+(?:\.[\dx]+){0,2})$/) ?? [];
  if (!version) return { findings: [], warnings: [notInstalled] };
  const apiVersion = String(TESTED_MAJORS[API_PACKAGE].newest);
  const support = getVersionSupport({ library, libraryVersion: version, apiVersion });
  const mayHaveFixes = prefix && Number.parseInt(version, 10) === Number.parseInt(SECURITY_FIXES[library], 10);
  return {
    findings: support.status === "unsupported" ? [toVersionProblem(support.message)] : [],
    warnings: [notInstalled, ...(mayHaveFixes ? [] : checkSecurityFixes(library, version))],
  };
}

function checkSecurityFixes(name: keyof typeof SECURITY_FIXES, version: string): Problem[] {
  if (version.localeCompare(SECURITY_FIXES[name], "en", { numeric: true }) >= 0) return [];
  const message = `${name} ${version} lacks Shopify's security fixes of December 2026.`;
  return [{ kind: "security-fixes", message, remedy: `Upgrade it to ${SECURITY_FIXES[name]} or later.` }];
}
