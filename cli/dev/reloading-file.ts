import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import type { Environment } from "../../shared/base/env";
import { CliError } from "../common/command";
import { bundleEntry, fileStamp, type Sources } from "./bundle";
import type { Logs } from "./logs";
import { type Exports, Thread } from "./thread";

export interface Loaded extends Exports {
  readonly thread: Thread;
}

/** The file cannot be loaded. The reason has already been printed. */
export class LoadError extends Error {}

interface Version {
  readonly sources: Sources;
  readonly thread: Thread;
  readonly loaded: Promise<Loaded>;
  failed?: boolean;
}

/** How often to check for changes. Each request checks too, so polling only shows errors sooner and saves a wait. */
const POLL_MS = 250;

/** One of the app's files, which is loaded again whenever it or a file that it imports changes. */
export class ReloadingFile {
  #version: Version | undefined;
  #lastError: string | undefined;

  constructor(
    readonly name: string,
    readonly needs: "handler" | "table" | "function",
    readonly env: Environment,
    readonly logs: Logs,
  ) {
    if (!existsSync(name)) throw new CliError(`${name} cannot be loaded: there is no such file.`);
  }

  /**
   * Loads the file and starts watching it. A file without the needed export ends the run. An error in its code does
   * not.
   */
  async start(): Promise<void> {
    await this.loadIfChanged().catch((error: LoadError) => {
      if (error.cause instanceof CliError) throw new CliError(`Is ${this.name} the right file?`);
    });
    setInterval(() => this.#changed() && this.loadIfChanged().catch(() => {}), POLL_MS).unref();
  }

  loadIfChanged(): Promise<Loaded> {
    const old = this.#version;
    // A failed load is always tried again, since a file or a package that was missing may exist by now.
    if (old && !old.failed && !old.thread.ended && !this.#changed()) return old.loaded;
    const sources: Sources = new Map();
    const thread = new Thread(this.env, this.logs);
    const version: Version = { sources, thread, loaded: this.#load(sources, thread, old !== undefined) };
    this.#version = version;
    version.loaded.catch(() => {
      version.failed = true;
      thread.endWhenIdle();
    });
    old?.loaded.then(
      () => old.thread.endWhenIdle(),
      () => {},
    );
    return version.loaded;
  }

  /** Its thread would keep the process alive. */
  stop(): void {
    this.#version?.thread.endWhenIdle();
  }

  #changed(): boolean {
    return [...(this.#version?.sources ?? [])].some(([path, stamp]) => fileStamp(path) !== stamp);
  }

  async #load(sources: Sources, thread: Thread, again: boolean): Promise<Loaded> {
    const began = performance.now();
    const folder = mkdtempSync(join(tmpdir(), "shopify-auth-dev-"));
    try {
      const exports = await thread.load(await bundleEntry(resolve(this.name), join(folder, "app"), sources));
      if (this.needs === "handler" && !exports.hasHandler)
        throw new CliError("It does not export a function named handler.");
      if (this.needs === "table" && exports.keys.length === 0) throw new CliError("Its default export holds no stubs.");
      if (this.needs === "function" && !exports.isFunction) throw new CliError("Its default export is not a function.");
      this.#lastError = undefined;
      if (again) this.logs.printLine({ what: `Reloaded ${this.name}`, began });
      return { ...exports, thread };
    } catch (error) {
      const message = `${this.name} cannot be loaded.\n${(error as Error).message}`;
      if (message !== this.#lastError) this.logs.printProblem(message);
      this.#lastError = message;
      throw new LoadError(message, { cause: error });
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  }
}
