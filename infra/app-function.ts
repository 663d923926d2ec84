import { existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, posix, relative, resolve, sep } from "node:path";
import { AssetStaging, Duration, Stack } from "aws-cdk-lib";
import { Architecture, type CfnFunction, Runtime } from "aws-cdk-lib/aws-lambda";
import {
  type BundlingOptions,
  type ICommandHooks,
  NodejsFunction,
  type NodejsFunctionProps,
} from "aws-cdk-lib/aws-lambda-nodejs";
import type { Construct } from "constructs";
import { invalidSetting } from "../shared/base/env";
import { timeoutSeconds } from "../shared/config/routes";
import { listBundleContents } from "./bundle-contents";
import { BUNDLING, UNUSED_IN_LAMBDA } from "./bundling";
import { findKmsClientFile, KMS_CLIENT_IMPORT } from "./kms-client-file";
import { warnOfLibraryProblems } from "./libraries";
import { findLockFile } from "./lock-file";
import { createLogGroup } from "./log-group";
import { findPrismaNeeds, type PrismaNeeds } from "./prisma";
import { atSynthesis, warn } from "./synthesis";

/** What our own functions and the app's have in common. */
export const FUNCTION_DEFAULTS = { runtime: Runtime.NODEJS_24_X, architecture: Architecture.ARM_64, memorySize: 1024 };

/** Where Lambda puts the bundle. */
const MODULE_URL = { "import.meta.url": '"file:///var/task/index.js"' };

export interface ShopifyAppFunctionProps extends NodejsFunctionProps {
  /**
   * Folders to ship beside the code, for `withAssets`. Each is given relative to the working directory,
   * and keeps that path in the function.
   * @default - none
   */
  readonly assets?: string[];
}

/**
 * A NodejsFunction that is set up for the runtime library: Node 24 on arm64, 1,024 MB, 29 seconds, a log group
 * that is kept for three months, and a bundle that starts fast. Each prop overrides that, and `bundling` is merged.
 *
 * The bundle is minified, holds the AWS SDK, has NODE_ENV set to "production", and ships with its source map. The
 * KMS client for the app key is a second file, which is loaded only when a shop needs it.
 *
 * Of two lock files, it uses the one that matches `packageManager` in package.json, or else that of the manager that
 * installed node_modules.
 *
 * Synthesis fails for a Prisma client that would fail in Lambda. It only warns if the function may ship
 * Prisma's files itself, through `bundling.nodeModules`, `bundling.commandHooks`, layers or `assets`.
 */
export class ShopifyAppFunction extends NodejsFunction {
  constructor(scope: Construct, id: string, { assets = [], ...props }: ShopifyAppFunctionProps) {
    // NodejsFunction would look for an entry beside the file that calls it, which is this one.
    if (!props.entry && !props.code) throw invalidSetting(`The entry prop of ${id}`, "is not set");
    if (props.code && assets.length > 0) throw invalidSetting(`The assets prop of ${id}`, "cannot add to given code");
    const folders = assets.map(parseAssetsFolder);
    const depsLockFilePath = props.depsLockFilePath ?? (props.code ? undefined : findLockFile(id));
    const bundling = mergeBundling(props.bundling ?? {});
    // CDK bundles nothing for a stack that its command leaves out.
    const entry = !props.code && Stack.of(scope).bundlingRequired ? props.entry : undefined;
    const contents = entry ? listBundleContents(entry, bundling) : { files: [], externals: [] };
    const kmsClient = bundling.bundleAwsSDK ? findKmsClientFile(contents) : undefined;
    const prisma = findPrismaNeeds(contents);
    // CDK's bundling would fail first, and not say why.
    if (prisma.missing && !mayShipOwnFiles(props)) throw invalidSetting(id, `would fail in Lambda. ${prisma.problem}`);
    const copies = [
      ...folders.map((folder) => ({ from: resolve(folder), to: folder })),
      ...[...prisma.files, ...(kmsClient ? [kmsClient] : [])].map((file) => ({ from: file, to: basename(file) })),
    ];
    const projectRoot = props.projectRoot ?? dirname(depsLockFilePath ?? ".");

    super(scope, id, {
      ...FUNCTION_DEFAULTS,
      timeout: Duration.seconds(timeoutSeconds("home")),
      ...withoutUndefined(props),
      logGroup: props.logGroup ?? (props.logRetention ? undefined : createLogGroup(scope, `${id}Logs`)),
      depsLockFilePath,
      bundling: {
        ...bundling,
        ...(kmsClient && { externalModules: [...(bundling.externalModules ?? []), KMS_CLIENT_IMPORT] }),
        define: { ...(prisma.readsModuleUrl && MODULE_URL), ...bundling.define },
        commandHooks: hooksThatCopy(copies, projectRoot, bundling.commandHooks),
      },
    });
    if (props.entry) warnOfLibraryProblems(this, props.entry);
    const inAssets = prisma.folders.some((client) => folders.some((folder) => isBelow(folder, join(client, "file"))));
    reportPrismaProblem(this, prisma, inAssets || mayShipOwnFiles(props));
  }
}

function mayShipOwnFiles({ bundling, layers }: NodejsFunctionProps): boolean {
  return Boolean(bundling?.nodeModules?.length || bundling?.commandHooks || layers?.length);
}

/** An error, or only a warning if the app may be shipping Prisma's files itself. */
function reportPrismaProblem(fn: NodejsFunction, { problem }: PrismaNeeds, mayShipFiles: boolean): void {
  if (!problem) return;
  atSynthesis(fn, () => {
    // addLayers() can be called after the constructor.
    const layers = Stack.of(fn).resolve((fn.node.defaultChild as CfnFunction).layers);
    if (!mayShipFiles && !layers?.length) throw invalidSetting(fn.node.path, `would fail in Lambda. ${problem}`);
    warn(fn, "prisma", `Unless the function ships what Prisma needs by itself, it will fail in Lambda. ${problem}`);
  });
}

function withoutUndefined<T extends object>(values: T): Partial<T> {
  return Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined)) as Partial<T>;
}

function mergeBundling(own: BundlingOptions): BundlingOptions {
  return {
    ...BUNDLING,
    // For shared/aws/source-map.ts, which needs only the positions.
    sourceMap: true,
    sourcesContent: false,
    ...(own.bundleAwsSDK !== false && { bundleAwsSDK: true, externalModules: UNUSED_IN_LAMBDA }),
    ...withoutUndefined(own),
    define: { ...BUNDLING.define, ...own.define },
  };
}

function hooksThatCopy(
  copies: { from: string; to: string }[],
  projectRoot: string,
  own: ICommandHooks | undefined,
): ICommandHooks {
  return {
    beforeBundling: (...directories) => own?.beforeBundling(...directories) ?? [],
    beforeInstall: (...directories) => own?.beforeInstall(...directories) ?? [],
    afterBundling: (input, output) => [
      ...copies.map(({ from, to }) => {
        const inDocker = input === AssetStaging.BUNDLING_INPUT_DIR;
        const mounted = posix.join(input, ...relative(projectRoot, from).split(sep));
        return copyCommand(inDocker ? mounted : from, `${output}/${to}`);
      }),
      ...(own?.afterBundling(input, output) ?? []),
    ],
  };
}

/** The paths are passed as hex, so that neither bash nor Windows's shell needs any quoting. */
function copyCommand(...paths: [from: string, to: string]): string {
  const decoded = "process.argv.slice(1).map((path) => Buffer.from(path, 'hex').toString())";
  const args = paths.map((path) => Buffer.from(path).toString("hex")).join(" ");
  return `node -e "fs.cpSync(...${decoded}, { recursive: true, dereference: true })" ${args}`;
}

/** Gives the folder's path below the working directory, with forward slashes. */
function parseAssetsFolder(folder: string): string {
  const refusalError = (problem: string): Error => invalidSetting(`The assets folder "${folder}"`, problem);
  if (isAbsolute(folder) || !isBelow(".", folder))
    throw refusalError("must be a relative path below the working directory");
  if (!existsSync(folder) || !statSync(folder).isDirectory()) throw refusalError("does not exist. Build the app first");
  // Whatever a link leads to would be copied in, and then served to anyone.
  for (const name of readdirSync(folder, { recursive: true, encoding: "utf8" })) {
    const path = join(folder, name);
    if (!existsSync(path) || !isBelow(realpathSync(folder), realpathSync(path))) {
      throw refusalError(`holds ${name}, a link that leads out of it`);
    }
  }
  return relative(".", folder).replaceAll(sep, "/");
}

function isBelow(parent: string, path: string): boolean {
  const relativePath = relative(parent, path);
  return relativePath !== "" && relativePath.split(sep)[0] !== ".." && !isAbsolute(relativePath);
}
