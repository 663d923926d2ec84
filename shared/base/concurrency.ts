/** Runs `work` on each item, at most `limit` at a time, and reads no further ahead than that. */
export async function forEachLimited<T>(
  items: AsyncIterable<T>,
  limit: number,
  work: (item: T) => Promise<void>,
): Promise<void> {
  const iterator = items[Symbol.asyncIterator]();
  async function worker(): Promise<void> {
    for (let next = await iterator.next(); !next.done; next = await iterator.next()) await work(next.value);
  }
  // Lambda freezes unfinished work once the response is sent, so all workers finish before a failure is thrown.
  for (const result of await Promise.allSettled(Array.from({ length: limit }, worker))) {
    if (result.status === "rejected") throw result.reason;
  }
}

/** Returns a function that runs `work`, unless work with the same key is in progress. Then it shares that result. */
export function createWorkSharer<T>(): (key: string, work: () => Promise<T>) => Promise<T> {
  const inProgress = new Map<string, Promise<T>>();
  return (key, work) => {
    const result = inProgress.get(key) ?? work().finally(() => inProgress.delete(key));
    inProgress.set(key, result);
    return result;
  };
}
