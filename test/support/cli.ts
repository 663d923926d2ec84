import { spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { onTestFinished } from "vitest";
import { LOCAL_AWS } from "../../dev/local-env";
import { ROOT } from "../../scripts/bundle";

const TSX = pathToFileURL(join(ROOT, "node_modules/tsx/dist/loader.mjs")).href;

/** A temporary folder with these files, which is deleted when the test ends. */
export function scratch(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "shopify-auth-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  writeFiles(folder, files);
  return folder;
}

export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries<string | Buffer>(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
}

/** Starts the real command in a process of its own, with none of this process's settings. */
export function startCli(args, { input = "", env = {}, cwd = ROOT, nodeFlags = [] } = {}) {
  const child = spawn(process.execPath, [...nodeFlags, "--import", TSX, join(ROOT, "cli/main.ts"), ...args], {
    cwd,
    env: {
      PATH: process.env.PATH,
      HOME: scratch(),
      TSX_TSCONFIG_PATH: join(ROOT, "tsconfig.json"),
      ...LOCAL_AWS,
      ...env,
    },
  });
  onTestFinished(() => void child.kill("SIGKILL"));
  child.stdin.on("error", () => {}).end(input);
  const run = { child, stdout: "", stderr: "", code: undefined, json: () => JSON.parse(run.stdout), done: undefined };
  for (const name of ["stdout", "stderr"]) {
    child[name].on("data", (chunk) => {
      run[name] += chunk;
    });
  }
  run.done = new Promise((resolve) => child.on("close", (code) => resolve(Object.assign(run, { code }))));
  return run;
}

export const cli = (args, options = {}) => startCli(args, options).done;

export const localFlags = (world) => ["--local", "--port", new URL(world.url).port];

/** Runs a command against a world, with --json. */
export const cliOn = (world, args, options = {}) => cli([...args, ...localFlags(world), "--json"], options);
