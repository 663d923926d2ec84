import { AsyncLocalStorage } from "node:async_hooks";
import { subscribe } from "node:diagnostics_channel";
import type { Readable, Writable } from "node:stream";
import type { BusEvent } from "../../dev/aws-stand-in";
import { assignEnv } from "../../dev/local-env";
import type { LocalRequest, Responder } from "../../dev/server";
import { type JsonObject, parseObject } from "../../shared/base/json";
import { asShop } from "../../shared/shopify/shop";
import { type Output, toOneLine } from "../common/command";

/** Where the library publishes each line that it logs. */
export const LOG_CHANNEL = "shopify-auth:log";

/** One of the library's log lines. */
export interface LogRecord {
  readonly level: string;
  readonly message: string;
  readonly shop?: string;
  readonly outcome?: string;
  readonly reason?: string;
  readonly topic?: string;
  readonly ms?: number;
  readonly due?: number;
}

interface Line extends Partial<LogRecord> {
  readonly what: string;
  /** By `performance.now()`. */
  readonly began?: number;
}

/** Requests for these are not logged: a dev server gets hundreds, which would hide the other lines. */
const SUBRESOURCES = ["script", "style", "image", "font"];

/** What a run prints: a line for each request, event and refresh. With --json, the functions' own JSON instead. */
export class Logs {
  readonly #request = new AsyncLocalStorage<Partial<LogRecord>>();

  constructor(readonly out: Output) {}

  /** Takes over the logs of the functions that run in this process. */
  subscribeToLibrary(): void {
    if (this.out.json) return;
    assignEnv({ POWERTOOLS_LOG_LEVEL: "SILENT", POWERTOOLS_METRICS_DISABLED: "true" });
    subscribe(LOG_CHANNEL, (record) => this.handleRecord(record as LogRecord));
  }

  /** A function's summary goes into its request's line. The rest get lines of their own. */
  handleRecord(record: LogRecord): void {
    const { level, message, due } = record;
    const request = this.#request.getStore();
    const isSummary = /^\w+$/.test(message);
    if (message === "refresh") this.printLine({ ...record, what: "Refresh" });
    else if (request && isSummary) Object.assign(request, record);
    else if (message === "sweep" && due) this.printLine({ ...record, what: `Sweep of ${due} due` });
    else if (level.toLowerCase() !== "info")
      this.printLine({ ...record, what: isSummary ? `Failed ${message}` : message });
  }

  /** Logs each request that `respond` answers. The query is left out: it holds codes and session tokens. */
  withRequestLog(respond: Responder, skipSubresources: boolean): Responder {
    return async (request) => {
      const began = performance.now();
      const noted: Partial<LogRecord> = {};
      const response = await this.#request.run(noted, respond, request);
      const status = response?.status ?? 0;
      if (skipSubresources && status < 400 && SUBRESOURCES.includes(request.headers["sec-fetch-dest"] ?? ""))
        return response;
      const what = `${request.method} ${request.path} ${status}`;
      // The wrapper says "ok" of any answer that the app's handler returned.
      if (status >= 500 && noted.outcome === "ok") Object.assign(noted, { outcome: "failed" });
      this.printLine({ ...noted, what, shop: noted.shop ?? unverifiedShop(request), began });
      return response;
    };
  }

  /** Replaces the outcome that the function logged for the current request. */
  overrideOutcome(outcome: string): void {
    Object.assign(this.#request.getStore() ?? {}, { outcome, reason: undefined });
  }

  /** Payloads hold customers' data, so they are not printed. */
  printEvent({ "detail-type": type, detail: { id, shop, superseded } }: BusEvent): void {
    if (this.out.json) this.out.result({ event: type, id, shop, superseded }, "");
    else this.printLine({ what: `Event ${type} for ${shop}${superseded ? " (superseded)" : ""}, id ${id}` });
  }

  printLine({ what, topic, shop, outcome, began, reason, ms = began && performance.now() - began }: Line): void {
    if (this.out.json) return;
    const time = new Date().toTimeString().slice(0, 8);
    const parts = [what, topic, shop, outcome, ms !== undefined && `${Math.round(ms)} ms`, `(${time})`, reason];
    console.log(toOneLine(parts.filter(Boolean).join("  ")));
  }

  printProblem(text: string): void {
    this.out.note(text);
  }

  /** Prints the app's output, without metrics and the library's JSON logs. A thread sends those logs in its replies. */
  relayOutput({ stdout, stderr }: { stdout: Readable; stderr: Readable }, from: "thread" | "process"): void {
    const keep = (text: string): boolean => {
      const value = this.out.json ? undefined : parseObject(text);
      const ours =
        value?.service === "shopify-auth" && typeof value.message === "string" && typeof value.level === "string";
      if (ours && from === "process") this.handleRecord(value as JsonObject & LogRecord);
      return !ours && !value?._aws;
    };
    // With --json, standard output is for programs, and a dev server's banner is not.
    copyLines(stdout, this.out.json && from === "process" ? process.stderr : process.stdout, keep);
    copyLines(stderr, process.stderr, keep);
  }
}

/** Holds back only an unfinished line that may be JSON, so that a prompt is still seen. */
function copyLines(from: Readable, to: Writable, keep: (line: string) => boolean): void {
  let held = "";
  from.setEncoding("utf8").on("end", () => to.write(held));
  from.on("data", (chunk: string) => {
    const lines = (held + chunk).split(/(?<=\n)/);
    held = /^\{[^\n]*$/.test(lines.at(-1) as string) ? (lines.pop() as string) : "";
    to.write(lines.filter(keep).join(""));
  });
}

/** For the log only: nothing here is verified. */
function unverifiedShop({ headers, rawQuery }: LocalRequest): string | undefined {
  const claims = parseObject(Buffer.from(headers.authorization?.split(".")[1] ?? "", "base64url").toString());
  const named = claims?.dest ?? headers["x-shopify-shop-domain"] ?? new URLSearchParams(rawQuery).get("shop");
  return typeof named === "string" ? asShop(named.replace("https://", "")) : undefined;
}
