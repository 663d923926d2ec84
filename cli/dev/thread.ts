import { pathToFileURL } from "node:url";
import { Worker } from "node:worker_threads";
import type { Environment } from "../../shared/base/env";
import { LOG_CHANNEL, type LogRecord, type Logs } from "./logs";

/** What a file offers: a `handler`, or a default export that is a function or has keys. */
export interface Exports {
  readonly hasHandler: boolean;
  readonly isFunction: boolean;
  readonly keys: string[];
}

type Task = { load: string } | { call: true } | { handle: unknown; name: string } | { key: string; argument: unknown };

interface Reply {
  readonly id: number;
  readonly json?: string;
  readonly failure?: string;
  readonly records: LogRecord[];
}

/** Runs in the thread. It is text, so that it is the same in a clone and in the built package. */
const PROGRAM = `
const { AsyncLocalStorage } = require("node:async_hooks");
const { parentPort } = require("node:worker_threads");
process.setSourceMapsEnabled(true);
const call = new AsyncLocalStorage();
require("node:diagnostics_channel").subscribe(${JSON.stringify(LOG_CHANNEL)}, (record) => call.getStore()?.push(record));
const describe = (error) => String(error?.stack ?? error) + (error?.cause?.stack ? "\\nCaused by " + error.cause.stack : "");

let handler, table;
async function perform(task, seconds) {
  if ("load" in task) {
    const { default: main, ...named } = await import(task.load);
    handler = named.handler ?? main?.handler;
    table = Object(main?.__esModule ? main.default : main);
    return { hasHandler: typeof handler === "function", isFunction: typeof table === "function", keys: Object.keys(table) };
  }
  if ("call" in task) return void (await table(process.env));
  if ("key" in task) return typeof table[task.key] === "function" ? table[task.key](task.argument) : table[task.key];
  const end = performance.now() + seconds * 1000;
  return handler(task.handle, {
    awsRequestId: require("node:crypto").randomUUID(),
    functionName: task.name,
    getRemainingTimeInMillis: () => Math.floor(end - performance.now()),
  });
}

parentPort.on("message", async ({ id, task, seconds }) => {
  const records = [];
  try {
    parentPort.postMessage({ id, json: JSON.stringify(await call.run(records, perform, task, seconds)), records });
  } catch (error) {
    parentPort.postMessage({ id, failure: describe(error), records });
  }
});`;

const LOAD_SECONDS = 60;

/**
 * One version of the app's code, in a thread of its own, as in one Lambda instance: its timers, its crashes and its
 * memory end with it. A failure's message is the text to show.
 */
export class Thread {
  readonly #worker: Worker;
  readonly #pendingCalls = new Map<number, (reply: Reply) => void>();
  #calls = 0;
  #endsWhenIdle = false;
  #ended: string | undefined;

  constructor(
    env: Environment,
    readonly logs: Logs,
  ) {
    this.#worker = new Worker(PROGRAM, { eval: true, env, execArgv: [], stdout: true, stderr: true });
    logs.relayOutput(this.#worker, "thread");
    // "error" can overtake an answer that was sent before it. "exit" comes after every answer.
    let uncaught: string | undefined;
    this.#worker
      .on("message", (reply: Reply) => this.#pendingCalls.get(reply.id)?.(reply))
      .on("error", (error: Error | undefined) => {
        uncaught = String(error?.stack ?? error);
      })
      .on("exit", (code) => this.#crash(uncaught ?? `The code ended its own process, with exit code ${code}.`));
  }

  get ended(): boolean {
    return this.#ended !== undefined;
  }

  load(file: string): Promise<Exports> {
    return this.run({ load: pathToFileURL(file).href }, LOAD_SECONDS) as Promise<Exports>;
  }

  async run(task: Task, seconds: number): Promise<unknown> {
    if (this.#ended) throw new Error(this.#ended);
    const id = this.#calls++;
    const timer = setTimeout(() => this.#end(`The code timed out after ${seconds} seconds.`), seconds * 1000);
    const { json, failure, records } = await new Promise<Reply>((resolve) => {
      this.#pendingCalls.set(id, (reply) => {
        // At once, so that a crash right after the answer is printed, and not taken for this call's failure.
        this.#pendingCalls.delete(id);
        resolve(reply);
      });
      this.#worker.postMessage({ id, task, seconds });
    });
    clearTimeout(timer);
    if (this.#endsWhenIdle) this.endWhenIdle();
    for (const record of records) this.logs.handleRecord(record);
    if (failure !== undefined) throw new Error(withoutOurFrames(failure));
    return json && JSON.parse(json);
  }

  /** Ends the thread once its calls are over, and what it printed has had time to arrive. */
  endWhenIdle(): void {
    this.#endsWhenIdle = true;
    setTimeout(() => this.#pendingCalls.size === 0 && this.#end("The code was replaced."), 200).unref();
  }

  #crash(failure: string): void {
    if (!this.#ended && this.#pendingCalls.size === 0) this.logs.printProblem(withoutOurFrames(failure));
    this.#end(failure);
  }

  #end(failure: string): void {
    this.#ended ??= failure;
    for (const [id, resolve] of this.#pendingCalls) resolve({ id, failure: this.#ended, records: [] });
    void this.#worker.terminate();
  }
}

function withoutOurFrames(stack: string): string {
  return stack.replace(/\n +at .*(\[worker eval\]|node:).*/g, "");
}
