// Callers in one process wait for the refresh that is under way there, in place of polling the table for its result.
// The lease is still what keeps two refreshes apart.
import { currentDeadline, type Deadline, onDeadline, withDeadline } from "../base/deadline";
import { LEASE_MS } from "./lease";
import type { ShopRecord, StoredToken } from "./record-format";
import type { RefreshResult } from "./refresh";
import { busyError } from "./shop-record";

/** A caller that stops waiting keeps this much of its time for sending its response. */
const ANSWER_MS = 100;

export interface SharedRefresh {
  /** After this time another function may take the lease, so no further caller joins this refresh. */
  readonly until: number;
  /** The deadline of each caller that is waiting. The refresh runs until the latest. */
  readonly waiting: Set<Deadline>;
  readonly result: Promise<RefreshResult | undefined>;
}

const underWay = new Map<string, SharedRefresh>();

/** Callers share a refresh only if they need the same token replaced, under the same client secret. */
export function refreshKey({ shop }: ShopRecord, { id, issuedAt }: StoredToken, secret = ""): string {
  return [shop, id, issuedAt, secret].join(" ");
}

export function refreshUnderWay(key: string): SharedRefresh | undefined {
  const refresh = underWay.get(key);
  return refresh && refresh.until > Date.now() ? refresh : undefined;
}

/** Starts a refresh that others can join. Pass it to `awaitRefresh` at once. */
export function startRefresh(key: string, work: () => Promise<RefreshResult | undefined>): SharedRefresh {
  const waiting = new Set([currentDeadline()]);
  const result = withDeadline(() => latestDeadline(waiting), work).finally(() => {
    if (underWay.get(key) === refresh) underWay.delete(key);
  });
  const refresh = { until: Date.now() + LEASE_MS, waiting, result };
  underWay.set(key, refresh);
  return refresh;
}

/**
 * Waits for a refresh until this caller's own deadline. The last caller stays until the refresh has ended, so that none
 * is left running. Only one caller gets a failure, or learns that the token is revoked. The others get undefined, and
 * read the table.
 */
export function awaitRefresh(
  { waiting, result }: SharedRefresh,
  { shop }: ShopRecord,
): Promise<RefreshResult | undefined> {
  const own = currentDeadline();
  waiting.add(own);
  const isFirst = (): boolean => [...waiting][0] === own;
  return new Promise((resolve, reject) => {
    function leaveUnlessLast(): void {
      if (latestDeadline(waiting) <= own()) return;
      waiting.delete(own);
      reject(busyError(shop));
    }
    // The second timer is needed because another caller can join after the first has fired.
    const timers = [() => own() - ANSWER_MS, own].map((deadline) => onDeadline(deadline, leaveUnlessLast));
    result
      .then(
        (stored) => resolve(stored?.record.grant?.dead && !isFirst() ? undefined : stored),
        (error) => (isFirst() ? reject(error) : resolve(undefined)),
      )
      .finally(() => {
        for (const cancel of timers) cancel();
      });
  });
}

function latestDeadline(deadlines: Set<Deadline>): number {
  return [...deadlines].reduce((end, deadline) => Math.max(end, deadline()), 0);
}
