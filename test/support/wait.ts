import { setTimeout as sleep } from "node:timers/promises";

export { freePort } from "../../dev/server";

export async function until(condition, limitMs = 30_000) {
  for (const end = performance.now() + limitMs; performance.now() < end; await sleep(20)) {
    const result = await condition();
    if (result) return result;
  }
  throw new Error(`Timed out waiting for: ${condition}`);
}

/** A fault that holds a call until `release()`. `reached` resolves when the call has arrived. */
export function gate(when = "before") {
  let release: () => void;
  let arrive: () => void;
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  const reached = new Promise<void>((resolve) => {
    arrive = resolve;
  });
  const hold = () => {
    arrive();
    return released;
  };
  return { fault: { [when]: hold }, reached, release };
}
