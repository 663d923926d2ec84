import { AsyncLocalStorage } from "node:async_hooks";

/**
 * Returns the time, on the clock of `monotonicNow`, by which work has to end. For shared work, that time can move
 * later.
 */
export type Deadline = () => number;

const deadlines = new AsyncLocalStorage<Deadline>();
const NONE: Deadline = () => Number.POSITIVE_INFINITY;

/** A clock in milliseconds that is not affected by changes to the system time. */
export function monotonicNow(): number {
  return process.uptime() * 1000;
}

/** The nearest enclosing deadline. */
export function currentDeadline(): Deadline {
  return deadlines.getStore() ?? NONE;
}

/** Milliseconds until the nearest enclosing deadline. */
export function timeLeftMs(): number {
  return currentDeadline()() - monotonicNow();
}

/** The deadline `ms` from now, or `spareMs` before the enclosing one if that is sooner. */
export function deadlineIn(ms: number, spareMs = 0): Deadline {
  const [end, outer] = [monotonicNow() + ms, currentDeadline()];
  return () => Math.min(end, outer() - spareMs);
}

/** Runs `work` so that every call inside ends by `deadline`, in place of the enclosing one. */
export function withDeadline<T>(deadline: Deadline, work: () => Promise<T>): Promise<T> {
  return deadlines.run(deadline, work);
}

/** Runs `work` so that every call inside ends within `ms`. An inner deadline never extends an outer one. */
export function withTimeLimit<T>(ms: number, work: () => Promise<T>): Promise<T> {
  return withDeadline(deadlineIn(ms), work);
}

/** Calls `expire` at the deadline. Returns a function that cancels the timer. */
export function onDeadline(deadline: Deadline, expire: () => void): () => void {
  let timer: NodeJS.Timeout;
  function arm(): void {
    const end = deadline();
    timer = setTimeout(
      () => (deadline() > end ? arm() : expire()),
      Math.max(0, Math.min(end - monotonicNow(), 2 ** 31 - 1)),
    );
  }
  arm();
  return () => clearTimeout(timer);
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Sleeps before a retry, for longer in each round. Returns false if the deadline leaves no time to retry. */
export async function sleepBeforeRetry(round: number): Promise<boolean> {
  const ms = Math.min(100 * 2 ** round, 800) * (0.75 + Math.random() / 2);
  if (ms + 100 > timeLeftMs()) return false;
  await sleep(ms);
  return true;
}

export function timeoutError(): Error {
  return Object.assign(new Error("No answer in time."), { name: "TimeoutError" });
}

/** Stops waiting at the deadline for work that ignores it, such as the SDK's back-off or a call that others share. */
export function rejectAtDeadline<T>(work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = onDeadline(currentDeadline(), () => reject(timeoutError()));
    work.then(resolve, reject).finally(cancel);
  });
}
