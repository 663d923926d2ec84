// `init` in an app on Shopify's React Router or Remix template: the files that deploy that app.
import { existsSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import type { JsonObject } from "../../shared/base/json";
import { CONFIG_FILE } from "../../shared/config/app-config";
import { listConfigFiles } from "../../shared/config/config-file";
import { LIBRARY_PACKAGES } from "../../shared/config/library-versions";
import type { PackageManager } from "../../shared/config/package-managers";
import { findFolderContaining } from "../../shared/config/project-files";
import { CliError, pluralize } from "../common/command";
import { checkSource, describeReport } from "../doctor/source";
import { type AppSource, readAppSource } from "../doctor/source/app";
import { declaredLibraries } from "../doctor/source/libraries";
import { findHiddenRoutes } from "../doctor/source/routes";
import { serverEdit, webTomlEdit } from "./edits";
import { dependsOn } from "./manifest";
import { CDK_TOOLS, formatJson, type Names, type Project } from "./project";

const REMIX = "@shopify/shopify-app-remix";

export function isOnShopifyTemplate(manifest: JsonObject): boolean {
  return LIBRARY_PACKAGES.some((name) => dependsOn(manifest, name));
}

/**
 * A Shopify project can keep its server in a subfolder such as `web`. Running init above it would deploy the sample app
 * in its place.
 */
export function throwIfAppIsInSubfolder(): void {
  if (listConfigFiles().length === 0) return;
  const below = readAppSource(".").manifests.find((manifest) => declaredLibraries(manifest).length > 0);
  if (below) throw new CliError(`The app is in ${dirname(below.path)}. Run init there. Nothing was changed.`);
}

export function planTemplateApp(manifest: JsonObject, names: Names, manager: PackageManager): Project {
  const app = readAppSource(".");
  // An app that has moved to React Router may still list the Remix library.
  const isRemix = dependsOn(manifest, REMIX) && !dependsOn(manifest, "@react-router/dev");
  const extension = manifest.type === "module" ? "js" : "mjs";
  const [entry, stackFile] = [`lambda.${extension}`, `stack.${extension}`];
  const buildScript = String(Object(manifest.scripts).build);
  const build = findBuildOutput(app, /\bremix build\b/.test(buildScript));
  const homeHandlesWebhooks = findHiddenRoutes(app, "webhooks").length > 0;
  const usesPrisma = app.prismaSchemas.length > 0;
  const dev = `${manager.exec} shopify-auth dev --keep${homeHandlesWebhooks ? " --home-handles-webhooks" : ""} --`;
  const server = isRemix ? (build.classic ? "remix dev" : "remix vite:dev") : "react-router dev";

  return {
    files: {
      [entry]: lambdaEntrySource(isRemix ? "@remix-run/node" : "react-router", build),
      [stackFile]: stackSource(names.stack, entry, build.client, findDatabaseVariables(app), [
        ...(homeHandlesWebhooks ? ["homeHandlesWebhooks: true"] : []),
        ...configFileProp(),
      ]),
      "cdk.json": formatJson({ app: `node ${stackFile}`, build: `${manager.name} run build` }),
    },
    stackFile,
    // No scripts are added, since the template's `dev` and `deploy` scripts run Shopify CLI.
    scripts: {},
    tools: CDK_TOOLS,
    ignored: ["cdk.out"],
    instructions() {
      const edits = [serverEdit(app), webTomlEdit(dev, server)].filter((edit) => edit !== undefined);
      // The source is read again, since the new stack file can fix a finding.
      const report = checkSource(readAppSource("."));
      const variables = findOtherVariables(app);
      return {
        lines: [
          ...edits.flatMap(({ file, diff, note }) => [
            `\nEdit ${file}:`,
            ...diff.map((line) => `  ${line}`),
            note ?? [],
          ]),
          `\nshopify-auth doctor --source has ${pluralize(report.findings.length, "finding")}. Run it again after your edits.`,
          describeReport(report),
          variables.length > 0
            ? `\nThe app also reads ${variables.join(", ")}. Give it those it needs in ${stackFile}.`
            : [],
        ].flat(),
        next: [`${dev} ${server}`],
        deploy: [...(usesPrisma ? [`${manager.exec} prisma generate`] : []), `${manager.exec} cdk deploy`],
        details: { edits, ...report },
      };
    },
  };
}

interface BuildOutput {
  readonly server: string;
  readonly client: string;
  readonly classic: boolean;
}

/** Where the app's build puts its files. `classic` is Remix's compiler from before Vite. */
function findBuildOutput({ sources }: AppSource, classic: boolean): BuildOutput {
  const config = sources.filter(({ path }) => /^(vite|react-router|remix)\.config\.\w+$/.test(path));
  const option = (name: string, usual: string): string =>
    config.flatMap(
      ({ code }) => code.match(new RegExp(String.raw`\b${name}:\s*["'](?:\./)?([\w./-]+?)/?["']`))?.[1] ?? [],
    )[0] ?? usual;
  if (classic) return { server: option("serverBuildPath", "build/index.js"), client: "public", classic };
  const folder = option("buildDirectory", "build");
  return { server: `${folder}/server/${option("serverBuildFile", "index.js")}`, client: `${folder}/client`, classic };
}

function lambdaEntrySource(framework: string, { server, client }: BuildOutput): string {
  return `// The built app and its files, as a Lambda handler.
import { createRequestHandler } from "${framework}";
import { webHandler, withAssets } from "shopify-auth-cdk/runtime";
import * as build from "./${server}";

export const handler = withAssets("${client}", webHandler(createRequestHandler(build)));
`;
}

function stackSource(name: string, entry: string, assets: string, variables: string[], props: string[]): string {
  return `/* eslint-env node */
import { App, Stack } from "aws-cdk-lib";
import { ShopifyAppFunction, ShopifyAuth } from "shopify-auth-cdk";

const stack = new Stack(new App(), "${name}");
const home = new ShopifyAppFunction(stack, "Home", { entry: "${entry}", assets: ["${assets}"] });

// The app's own variables, such as DATABASE_URL, copied from the shell that deploys. Anyone who can read the
// function's settings can read them. The construct sets Shopify's.
for (const name of [${variables.map((variable) => `"${variable}"`).join(", ")}]) {
  if (!process.env[name]) throw new Error(\`Set \${name}: the app needs it in Lambda.\`);
  home.addEnvironment(name, process.env[name]);
}

new ShopifyAuth(stack, "Auth", { ${["home", ...props].join(", ")} });
`;
}

/** The construct reads ./shopify.app.toml unless it is told otherwise. */
function configFileProp(): string[] {
  const above = findFolderContaining(CONFIG_FILE, resolve("."));
  const path = listConfigFiles()[0] ?? (above && `${relative(".", above).replaceAll("\\", "/")}/${CONFIG_FILE}`);
  return path && !existsSync(CONFIG_FILE) ? [`configFile: ${JSON.stringify(path)}`] : [];
}

/** The variable that holds the URL of Prisma's database server. */
function findDatabaseVariables({ prismaSchemas }: AppSource): string[] {
  return prismaSchemas
    .filter(({ code }) => !/\bprovider\s*=\s*"sqlite"/.test(code))
    .flatMap(({ code }) => code.match(/\burl\s*=\s*env\("(\w+)"\)/)?.[1] ?? []);
}

/** The names that the app's code reads from the environment, and that neither Lambda nor the stack sets. */
function findOtherVariables(app: AppSource): string[] {
  const names = app.sources
    .filter(({ path }) => path.startsWith("app/"))
    .flatMap(({ code }) => code.match(/(?<=\bprocess\.env\.)[A-Z]\w*/g) ?? []);
  const known = /^(SHOPIFY_(API_KEY|API_SECRET|APP_URL)|SCOPES|SHOP_CUSTOM_DOMAIN|NODE_ENV|HOST|PORT|AWS_\w+)$/;
  return [...new Set(names)].filter((name) => !known.test(name) && !findDatabaseVariables(app).includes(name)).sort();
}
