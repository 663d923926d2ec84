import { warn } from "../aws/telemetry";
import { randomHex } from "../base/crypto";
import { deadlineIn, monotonicNow, sleepBeforeRetry, withDeadline, withTimeLimit } from "../base/deadline";
import { hasCode } from "../base/errors";
import { SECOND } from "../base/time";
import type { ShopRecord } from "./record-format";
import { busyError, readRecord, saveRecordIfUnchanged, updateRecord } from "./shop-record";

/** If a holder crashes, other callers wait under 15 seconds: this long, and one pause in their polling. */
export const LEASE_MS = 13 * SECOND;
/** Long enough to wait out one holder that has crashed. */
export const LEASE_WAIT_MS = 25 * SECOND;
const COMMIT_TRIES = 3;

type Edit = (record: ShopRecord) => ShopRecord;

/** A lock on one shop. Only its holder may ask Shopify for the shop's tokens, and store the result. */
export interface Lease {
  /** The record as it was when the lease was taken. */
  readonly record: ShopRecord;
  /**
   * Runs `work` with a deadline that leaves time to commit. If it throws, `onFailure` is stored and the lease is
   * released.
   */
  runAndReleaseOnError<T>(
    work: () => Promise<T>,
    onFailure?: (record: ShopRecord, error: unknown) => ShopRecord,
  ): Promise<T>;
  /** Stores a change and releases the lease. Gives undefined, and changes nothing, if the lease was lost. */
  commitAndRelease(edit?: Edit): Promise<ShopRecord | undefined>;
}

export function isLeased({ lease }: ShopRecord): boolean {
  return lease !== undefined && lease.until > Date.now();
}

/** Call this before deleting. A process that was frozen past its lease must not erase a shop that has reinstalled. */
export function assertLeaseHeld({ record }: Lease): void {
  if (!isLeased(record)) throw busyError(record.shop);
}

/** Takes the lease if it is free and the item is still `seen`. `mark` goes into the same write. */
export async function tryTakeLease(seen: ShopRecord, mark: Edit = (same) => same): Promise<Lease | undefined> {
  if (isLeased(seen)) return undefined;
  const owner = randomHex();
  const end = monotonicNow() + LEASE_MS;
  const until = Date.now() + LEASE_MS;
  const record = await saveRecordIfUnchanged({ ...mark(seen), lease: { owner, until } });
  if (!record) return undefined;
  // While Lambda freezes a process, only the system's time is sure to advance. A token exchange that is sent after the
  // lease has ended would revoke the next holder's refresh token.
  const leaseLeftMs = (): number => Math.min(end - monotonicNow(), until - Date.now());

  const lease: Lease = {
    record,
    async runAndReleaseOnError(work, onFailure = (same) => same) {
      try {
        return await withDeadline(deadlineIn(leaseLeftMs() - 1500, 400), work);
      } catch (error) {
        await lease
          .commitAndRelease((now) => onFailure(now, error))
          .catch((cause) => warn("A lease was left to expire.", cause));
        throw error;
      }
    },
    async commitAndRelease(edit = (same) => same) {
      // A lease that has run out can still commit, as long as nobody else has taken it.
      const release = (now: ShopRecord): ShopRecord | undefined =>
        now.lease?.owner === owner ? { ...edit(now), lease: undefined } : undefined;
      for (let round = 1; ; round++) {
        try {
          return await updateRecord(record, release);
        } catch (error) {
          // The result may exist nowhere but in this process, so a failed write is worth repeating.
          if (!hasCode(error, "aws_unavailable") || round === COMMIT_TRIES || !(await sleepBeforeRetry(round - 1)))
            throw error;
        }
      }
    },
  };
  return lease;
}

/** Waits for the lease. */
export function takeLease(seen: ShopRecord, mark?: Edit): Promise<Lease> {
  return pollRecord(seen, (record) => tryTakeLease(record, mark));
}

/** Waits for the lease, and gives undefined as soon as `needed` says that the work is no longer to be done. */
export async function takeLeaseIf(
  seen: ShopRecord,
  needed: (record: ShopRecord) => boolean,
  mark?: Edit,
): Promise<Lease | undefined> {
  const taken = await pollRecord(seen, async (record) => (needed(record) ? tryTakeLease(record, mark) : "not needed"));
  return taken === "not needed" ? undefined : taken;
}

function pollRecord<T>(seen: ShopRecord, attempt: (record: ShopRecord) => Promise<T | undefined>): Promise<T> {
  return withTimeLimit(LEASE_WAIT_MS, async () => {
    for (let record = seen, round = 0; ; record = await readRecord(seen.shop)) {
      const result = await attempt(record);
      if (result) return result;
      if (!(await sleepBeforeRetry(round++))) throw busyError(seen.shop);
    }
  });
}
