import type { ChildProcessByStdio } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import type { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import spawn from "cross-spawn";
import type { Environment } from "../../shared/base/env";
import { errorKind } from "../../shared/base/errors";
import { CliError } from "../common/command";
import type { Logs } from "./logs";

export interface AppCommand {
  /** Its exit code, as a shell would give it. */
  readonly exited: Promise<number>;
  /** Stops it, and whatever it started. */
  stop(): Promise<void>;
}

const WINDOWS = process.platform === "win32";
const GRACE_MS = 3000;

/** Starts the app's own server, which is to listen on `port`. */
export async function startCommand(words: string[], port: number, env: Environment, logs: Logs): Promise<AppCommand> {
  const [command = "", ...args] = words;
  const child = spawn(command, args, {
    env: commandEnv(env, port),
    // A process group of its own, since `npx` and shells do not pass every signal on.
    detached: !WINDOWS,
    // Some dev servers stop when their input ends, so it stays open.
    stdio: [process.stdin.isTTY ? "inherit" : "pipe", "pipe", "pipe"],
  }) as ChildProcessByStdio<null, Readable, Readable>;
  await once(child, "spawn").catch((error: unknown) => {
    throw new CliError(`${command} cannot be run (${errorKind(error)}).`);
  });
  logs.relayOutput(child, "process");
  const pid = child.pid as number;
  // The watchdog stops the command even if this process gets SIGKILL: its input then ends, and it kills the group.
  const watchdog = WINDOWS
    ? undefined
    : spawn("/bin/sh", ["-c", `read _; kill -TERM -${pid} && sleep ${GRACE_MS / 1000} && kill -KILL -${pid}`], {
        detached: true,
        stdio: ["pipe", "ignore", "ignore"],
      });
  const exited = new Promise<number>((resolve) => {
    child.on("error", () => resolve(1));
    child.on("exit", (code, signal) => resolve(code ?? 128 + constants.signals[signal as NodeJS.Signals]));
  });
  // Its output closes when the last process that it started has ended.
  const closed = new Promise((resolve) => child.on("close", resolve));

  async function stop(): Promise<void> {
    if (WINDOWS) return void spawn.sync("taskkill", ["/pid", String(pid), "/t", "/f"]);
    signalGroup(pid, "SIGTERM");
    await Promise.race([closed, sleep(GRACE_MS)]);
    signalGroup(pid, "SIGKILL");
    watchdog?.kill("SIGKILL");
  }
  return { exited, stop };
}

function commandEnv(env: Environment, port: number): Environment {
  // Shopify CLI sets these to the gateway's port. Its template opens the hot-reload socket on FRONTEND_PORT.
  const ports = ["PORT", "FRONTEND_PORT", "BACKEND_PORT", "SERVER_PORT"].map((name) => [name, String(port)]);
  return {
    ...(process.stdout.isTTY && !env.NO_COLOR && { FORCE_COLOR: "1" }),
    ...env,
    ...Object.fromEntries(ports),
    // Shopify CLI puts the tunnel's URL here, which a server would take for the address to listen on.
    HOST: env.HOST?.includes("://") ? undefined : env.HOST,
  };
}

function signalGroup(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(-pid, signal);
  } catch {
    // It has ended already.
  }
}
