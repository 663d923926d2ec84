import type { Environment } from "../../shared/base/env";

/** 3 means that the work ran to its end, and some shops, rows or checks failed. */
export const EXIT = { ok: 0, failed: 1, usage: 2, partial: 3 } as const;

export interface Flag {
  /** The value's name in the help. A flag without one is a switch. */
  readonly value?: string;
  /** It may be given several times. Its value is then a list, or undefined. */
  readonly multiple?: boolean;
  readonly help: string;
}

export interface Invocation {
  readonly args: string[];
  readonly flags: Record<string, string | string[] | boolean | undefined>;
  /** The arguments after `--`, for a command that has `rest`. */
  readonly rest: string[];
  readonly out: Output;
  /** The environment variables of the stack's functions, for a command that connects to a stack. */
  readonly environment?: Environment;
}

export interface Command {
  readonly name: string;
  readonly summary: string;
  /** Printed below the options in the command's help. */
  readonly details?: string;
  /** The arguments, for the help. Optional ones are in brackets, and "…" marks any number. */
  readonly args?: string[];
  readonly flags?: Record<string, Flag>;
  /** What the help calls the arguments after `--`. They are passed on without being parsed. */
  readonly rest?: string;
  /** Whether it takes --stack or --local. With `unless`, it needs neither when that switch is given. */
  readonly connects: boolean | { readonly unless: string };
  run(invocation: Invocation): Promise<number>;
}

/** An expected failure. Only its message is printed. */
export class CliError extends Error {
  constructor(
    message: string,
    readonly exitCode: number = EXIT.failed,
  ) {
    super(message);
  }
}

/** Such as "1 shop" and "2 shops". */
export function pluralize(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** Results go to standard output, and everything else to standard error. */
export class Output {
  #lastProgress = performance.now();

  constructor(readonly json: boolean) {}

  result(value: object, text: string): void {
    console.log(this.json ? JSON.stringify(value) : text);
  }

  note(text: string): void {
    console.error(text);
  }

  /** Prints a progress line, at most once every two seconds. */
  progress(text: string): void {
    if (performance.now() - this.#lastProgress < 2000) return;
    this.#lastProgress = performance.now();
    this.note(text);
  }
}

/** Makes text from outside safe to print on one line: each control character becomes a space. */
export function toOneLine(text: string): string {
  return text.replace(/\p{Cc}/gu, " ");
}
