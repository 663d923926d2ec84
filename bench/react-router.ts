import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { devDependencies } from "../package.json";
import { LAMBDA_BUILD, ROOT } from "../scripts/bundle";
import { PEER_BUILD } from "./builds";
import { type Harness, launchEvent, type Side } from "./harness";
import type { Result } from "./results";
import { coldRows, warmRows } from "./speed";

const STORAGE = "@shopify/shopify-app-session-storage-dynamodb";

/** A page load of examples/react-router: on the bridge, and on Shopify's DynamoDB storage. */
export async function* reactRouterPage(harness: Harness): AsyncGenerator<Result> {
  const builds = await exampleBuilds(harness.folder);
  const shops = { ours: await harness.install("ours"), peer: await harness.install("peer") };
  const event = (side: Side): unknown => launchEvent(harness, shops[side]);
  const operation = { title: "React Router page", builds, event };
  yield* coldRows(harness, operation);
  yield* warmRows(harness, operation);
}

let built: Promise<Record<Side, string>> | undefined;

/** The path of each side's bundle. The first part that asks builds them. */
export function exampleBuilds(parent: string): Promise<Record<Side, string>> {
  built ??= buildExample(parent);
  return built;
}

async function buildExample(parent: string): Promise<Record<Side, string>> {
  const folder = mkdtempSync(join(parent, "example-"));
  const run = (cwd: string, ...args: string[]): string =>
    execFileSync("npm", args, { cwd, encoding: "utf8", stdio: "pipe" });
  cpSync(join(ROOT, "examples/react-router"), folder, { recursive: true });
  const tarball = run(ROOT, "pack", "--pack-destination", folder).trim().split("\n").at(-1);
  run(folder, "install", "--prefer-offline", `./${tarball}`, `${STORAGE}@${devDependencies[STORAGE]}`);

  async function bundle(side: Side): Promise<string> {
    const outfile = join(mkdtempSync(join(parent, `${side}-`)), "index.js");
    run(folder, "run", "build");
    await build({
      ...(side === "ours" ? LAMBDA_BUILD : PEER_BUILD),
      target: "node24",
      entryPoints: [join(folder, "lambda.js")],
      outfile,
    });
    cpSync(join(folder, "build/client"), join(outfile, "../build/client"), { recursive: true });
    return outfile;
  }
  const ours = await bundle("ours");
  cpSync(join(__dirname, "bridge/peer.server.ts"), join(folder, "app/shopify.server.ts"));
  cpSync(join(__dirname, "bridge/peer-lambda.mjs"), join(folder, "lambda.js"));
  return { ours, peer: await bundle("peer") };
}
