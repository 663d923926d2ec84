import { AsyncLocalStorage } from "node:async_hooks";

const deadline = new AsyncLocalStorage<number>();

/** A clock in milliseconds that no change of the system's time moves. */
export function ticks(): number {
  return process.uptime() * 1000;
}

/** Milliseconds until the nearest enclosing deadline. */
export function timeLeft(): number {
  return (deadline.getStore() ?? Number.POSITIVE_INFINITY) - ticks();
}

/** Runs `work` so that every call inside ends within `ms`. An inner deadline never extends an outer one. */
export function within<T>(ms: number, work: () => Promise<T>): Promise<T> {
  return deadline.run(ticks() + Math.min(ms, timeLeft()), work);
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Sleeps before the next try, longer each round. Returns false when the deadline leaves no time for one. */
export async function pause(round: number): Promise<boolean> {
  const ms = Math.min(100 * 2 ** round, 800) * (0.75 + Math.random() / 2);
  if (ms + 100 > timeLeft()) return false;
  await sleep(ms);
  return true;
}

export function timeoutError(): Error {
  return Object.assign(new Error("No answer in time."), { name: "TimeoutError" });
}

/** Stops waiting for work that ignores the deadline, such as a back-off or a fetch that others share. */
export function orTimeout<T>(work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(timeoutError()), Math.min(timeLeft(), 2 ** 31 - 1));
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
