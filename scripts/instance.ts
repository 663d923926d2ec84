import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { dirname } from "node:path";
import type { Environment } from "../shared/base/env";

/** A bundle in a process of its own, as in a Lambda instance. */
export interface Instance {
  readonly process: ChildProcess;
  /** Rejects if the handler throws or the process ends. */
  invoke(event: unknown): Promise<Invocation>;
  kill(): Promise<void>;
}

export interface Invocation {
  readonly result: ReturnType<typeof JSON.parse>;
  /** The handler's own time, and the process's peak memory so far. */
  readonly ms: number;
  readonly peakKb: number;
}

// A stand-in for Lambda's runtime. It is minimal, so that it adds little to what is measured.
const RUNTIME = `
const { handler } = require(process.argv[1]);
// On Linux, maxRSS starts at the parent's size. VmHWM is this process's own.
const peakKb = () =>
  process.platform === "linux"
    ? Number(require("node:fs").readFileSync("/proc/self/status", "utf8").match(/VmHWM:\\s*(\\d+)/)[1])
    : process.resourceUsage().maxRSS;
process.on("disconnect", () => process.exit());
process.on("message", async ({ id, event }) => {
  const start = process.hrtime.bigint();
  const elapsed = () => Number(process.hrtime.bigint() - start) / 1e6;
  const context = { awsRequestId: "request-" + id, getRemainingTimeInMillis: () => Number(process.argv[2]) - elapsed() };
  try {
    const result = await handler(event, context);
    process.send({ id, result, ms: elapsed(), peakKb: peakKb() });
  } catch (error) {
    process.send({ id, error: String(error) });
  }
});`;

export function startInstance(bundle: string, env: Environment, timeoutMs = 29_000): Instance {
  const child = spawn(process.execPath, ["-e", RUNTIME, bundle, String(timeoutMs)], {
    env,
    // As in Lambda.
    cwd: dirname(bundle),
    stdio: ["ignore", "ignore", "ignore", "ipc"],
  });
  const pending = new Map<number, (reply: Invocation & { error?: string }) => void>();
  const ended = once(child, "exit").then(() => {
    for (const answer of pending.values()) answer({ error: "The process ended." } as never);
  });
  child.on("message", (reply: Invocation & { id: number }) => pending.get(reply.id)?.(reply));
  let lastId = 0;

  return {
    process: child,
    invoke: (event) =>
      new Promise((resolve, reject) => {
        const id = ++lastId;
        pending.set(id, (reply) => {
          pending.delete(id);
          if (reply.error) reject(new Error(reply.error));
          else resolve(reply);
        });
        child.send({ id, event }, (error) => error && reject(error));
      }),
    kill() {
      child.kill("SIGKILL");
      return ended;
    },
  };
}
