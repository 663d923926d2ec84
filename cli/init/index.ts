import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { name as PACKAGE, version } from "../../package.json";
import { errorKind } from "../../shared/base/errors";
import type { JsonObject } from "../../shared/base/json";
import { CONFIG_FILE } from "../../shared/config/app-config";
import type { PackageManager } from "../../shared/config/package-managers";
import { readText } from "../../shared/config/text";
import { CliError, type Command, EXIT } from "../common/command";
import { addMissingToManifest, dependsOn, formatLike, MANIFEST, readManifest } from "./manifest";
import { detectPackageManager, installSettings } from "./package-manager";
import { deriveNames } from "./project";
import { planSampleApp } from "./sample-app";
import { isOnShopifyTemplate, planTemplateApp, throwIfAppIsInSubfolder } from "./shopify-template";
import { choosePackageSource, isClone, packageRoot, tarballOutsideProject } from "./source";

export const init: Command = {
  name: "init",
  summary: "Make this folder a working project, or add a stack to an app on Shopify's template. It overwrites no file",
  connects: false,
  details: `It asks nothing and installs nothing. It keeps any file, script or dependency that exists, and names
what it skipped. A new project is ESM, and an existing one keeps its module type.

It copies this package, already built, to vendor/, so that the project also installs on other machines. Commit that
file. There is no copy if the project already depends on the package, or if npx ran a tarball that is in the project or
at a URL. To upgrade, put the new version's tarball in the project and install it, or install its git URL.

With pnpm, run "pnpm --package=SOURCE dlx shopify-auth init". pnpm refuses to build a git URL at first: repeat the
command with --allow-build= and the entry that its error prints, after dlx.`,
  async run({ out }) {
    const root = packageRoot();
    const found = readManifest();
    if (found?.name === PACKAGE)
      throw new CliError(`This is ${PACKAGE} itself. Run init in your own project's folder.`);
    // Every app on Shopify's template starts out with the name "app".
    const names = deriveNames(
      typeof found?.name === "string" && found.name !== "app" ? found.name : basename(resolve(".")),
    );
    // An existing project keeps its module type, even where it states none.
    const manifest = found ?? { name: names.app.toLowerCase().replaceAll(" ", "-"), private: true, type: "module" };
    const manager = detectPackageManager(manifest);
    if (!isOnShopifyTemplate(manifest)) throwIfAppIsInSubfolder();
    const project = isOnShopifyTemplate(manifest)
      ? planTemplateApp(manifest, names, manager)
      : planSampleApp(root, names, manager);

    const { source, tarball } = dependsOn(manifest, PACKAGE) ? {} : choosePackageSource(root);
    const { added, keptScripts } = addMissingToManifest(manifest, project, source);
    const settings = installSettings(manager);
    const files = { ...project.files, ...settings.files, ...(tarball && { [tarball.path]: tarball.content }) };
    const [created, skipped]: [string[], string[]] = [[], []];
    for (const [path, content] of Object.entries(files))
      (tryWriteFile(path, content, "wx") ? created : skipped).push(path);
    if (added.length > 0)
      tryWriteFile(MANIFEST, formatLike(found ? readFileSync(MANIFEST, "utf8") : "", manifest), "w");
    if (!found) created.push(MANIFEST);

    const todo = project.instructions(new Set(keptScripts.map(([name]) => name)));
    const next = [
      ...(dependsOn(manifest, PACKAGE) ? [`${manager.name} install`] : commandsToAddPackage(root, manager)),
      ...todo.next,
    ];
    const deploy = [
      `${manager.exec} cdk bootstrap`,
      ...todo.deploy,
      `${manager.exec} shopify-auth secret set --stack ${skipped.includes(project.stackFile) ? "YOUR-STACK" : names.stack}`,
    ];
    const lines = [
      ...created.map(
        (path) => `Created ${path}${path === tarball?.path ? ": this package, already built. Commit it" : ""}`,
      ),
      ...(found && added.length > 0 ? [`Added to ${MANIFEST}: ${added.join(", ")}`] : []),
      ...skipped.map((path) => `Skipped ${path}: it exists, and is used as it is`),
      ...keptScripts.map(([name, command]) => `Skipped the script "${name}": it exists. Ours is: ${command}`),
      ...gitignoreAdvice(project.ignored),
      ...tarballAdvice(manifest, manager),
      ...settings.advice,
      ...todo.lines,
      "\nNext, with no Shopify or AWS account:",
      ...next.map((command) => `  ${command}`),
      `\nTo deploy, with your app's client_id in ${CONFIG_FILE}:`,
      ...deploy.map((command) => `  ${command}`),
    ];
    out.result(
      {
        created,
        added,
        skipped: [...skipped, ...keptScripts.map(([name]) => `scripts.${name}`)],
        next,
        ...todo.details,
      },
      lines.join("\n"),
    );
    return EXIT.ok;
  },
};

function gitignoreAdvice(entries: string[]): string[] {
  const listed = existsSync(".gitignore") ? readText(".gitignore") : "";
  const missing = entries.filter((entry) => !listed.includes(entry));
  return missing.length > 0 ? [`Add to .gitignore: ${missing.join(" ")}`] : [];
}

/** A dependency that the project already has is never changed. */
function tarballAdvice({ dependencies, devDependencies }: JsonObject, manager: PackageManager): string[] {
  const file = tarballOutsideProject(Object(dependencies)[PACKAGE] ?? Object(devDependencies)[PACKAGE]);
  if (!file) return [];
  return [
    `${MANIFEST} names ${file}, which is outside this project, so an install on another machine would fail. Copy that file into this folder, commit it, and run: ${addCommand(manager)} ./${basename(file)}`,
  ];
}

function addCommand({ name }: PackageManager): string {
  return name === "npm" ? "npm install" : `${name} add`;
}

/** Returns false if the file exists and `flag` forbids replacing it. */
function tryWriteFile(path: string, content: string | Buffer, flag: "w" | "wx"): boolean {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content, { flag });
    return true;
  } catch (error) {
    if (errorKind(error) === "EEXIST" && (error as NodeJS.ErrnoException).syscall === "open") return false;
    throw new CliError(`${path} cannot be written (${errorKind(error)}). Fix that, and run init again.`);
  }
}

/** A clone is installed as a tarball and not as a link, since a link would bring a second copy of CDK. */
function commandsToAddPackage(root: string, manager: PackageManager): string[] {
  const add = addCommand(manager);
  if (!isClone(root)) return [`${add} GIT-URL-OR-TARBALL-OF-${PACKAGE}`];
  return [`npm pack "${root}"`, `${add} ./${PACKAGE}-${version}.tgz`];
}
