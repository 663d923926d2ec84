import { setTimeout as sleep } from "node:timers/promises";
import type { LocalResponse } from "./server";

/** One request that the product made to Shopify or AWS. */
export interface Call {
  readonly service: "shopify" | "dynamodb" | "secretsmanager" | "events" | "s3" | "sqs" | "kms";
  /**
   * For AWS, the API's own name, such as `PutItem`. For Shopify: `code`, `refresh`, `exchange`, `migrate`,
   * `client_credentials`, `graphql` or `rest`.
   */
  readonly operation: string;
  /** Set on calls to Shopify. */
  readonly shop?: string;
  readonly path: string;
  readonly headers: Record<string, string>;
  readonly body: string;
}

export interface Fault {
  /** Answers with this status, `body` and `headers`, in place of the real answer. */
  readonly status?: number;
  readonly body?: string;
  readonly headers?: Record<string, string>;
  /** Closes the connection with no answer. */
  readonly drop?: boolean;
  /** With `status` or `drop`: the request takes effect all the same, so only its reply is lost. */
  readonly applied?: boolean;
  /** Closes the connection, and keeps the request until `deliverLate()`. */
  readonly late?: boolean;
  /** Waits before the request takes effect. */
  readonly delayMs?: number;
  /** Run before and after the request takes effect. The answer waits for them. */
  readonly before?: () => unknown;
  readonly after?: () => unknown;
}

export type CallPattern = Partial<Pick<Call, "service" | "operation" | "shop">>;

interface Rule {
  readonly pattern: CallPattern;
  readonly fault: Fault | ((call: Call) => Fault | undefined);
  left: number;
}

/** Sits before every stand-in: it records the calls, and makes them fail on request. */
export class Faults {
  readonly #rules = new Set<Rule>();
  readonly #late: (() => Promise<unknown>)[] = [];
  readonly #calls: Call[] = [];
  /** A long-running world turns this off, to keep its memory flat. */
  recording = true;

  /** Applies `fault` to the next `times` matching calls. Returns a function that removes it. */
  add(pattern: CallPattern, fault: Rule["fault"], times = Number.POSITIVE_INFINITY): () => void {
    const rule = { pattern, fault, left: times };
    this.#rules.add(rule);
    return () => void this.#rules.delete(rule);
  }

  /** Removes every fault, and forgets the recorded calls. */
  reset(): void {
    this.#rules.clear();
    this.#calls.length = 0;
  }

  calls(pattern: CallPattern = {}): Call[] {
    return this.#calls.filter((call) => matchesPattern(pattern, call));
  }

  /** Lets the requests that `late` held back arrive, in order. */
  async deliverLate(): Promise<void> {
    for (const deliver of this.#late.splice(0)) await deliver();
  }

  /** @internal */
  async pass(call: Call, apply: () => Promise<LocalResponse | undefined>): Promise<LocalResponse | undefined> {
    if (this.recording) this.#calls.push(call);
    const fault = this.#faultFor(call);
    if (!fault) return apply();
    if (fault.late) return void this.#late.push(apply);

    if (fault.delayMs) await sleep(fault.delayMs, undefined, { ref: false });
    await fault.before?.();
    const replaced = fault.drop || fault.status !== undefined;
    const real = !replaced || fault.applied ? await apply() : undefined;
    await fault.after?.();
    if (!replaced) return real;
    return fault.status === undefined ? undefined : { status: fault.status, headers: fault.headers, body: fault.body };
  }

  #faultFor(call: Call): Fault | undefined {
    for (const rule of this.#rules) {
      if (rule.left <= 0 || !matchesPattern(rule.pattern, call)) continue;
      const fault = typeof rule.fault === "function" ? rule.fault(call) : rule.fault;
      if (!fault) continue;
      rule.left--;
      return fault;
    }
    return undefined;
  }
}

function matchesPattern(pattern: CallPattern, call: Call): boolean {
  return Object.entries(pattern).every(([key, value]) => call[key as keyof CallPattern] === value);
}
