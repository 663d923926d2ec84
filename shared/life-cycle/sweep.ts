import { dueItems } from "../aws/shop-items";
import { DUE_INDEX } from "../aws/tables";
import { warn } from "../aws/telemetry";
import { forEachLimited } from "../base/concurrency";
import { timeLeftMs, withTimeLimit } from "../base/deadline";
import { hasCode } from "../base/errors";
import { SECOND } from "../base/time";
import { parseShop, type Shop } from "../shopify/shop";
import { getOwnOrAppOnlyToken } from "../tokens/app-key-fallback";
import { refreshDueAt } from "../tokens/due-times";
import { finishPendingWork } from "../tokens/pending-work";
import { readRecord } from "../tokens/shop-record";
import { isOverdue } from "./deletion-decision";
import { readPendingDeletions } from "./pending-deletion";
import { resolvePendingDeletions } from "./resolve-deletions";

const CONCURRENCY = 25;
const SHOP_MS = 20 * SECOND;
/** With less time left than this, the sweep starts on no further shop. */
const LAST_START_MS = 30 * SECOND;

export interface SweepResult {
  due: number;
  renewed: number;
  /** Frozen, locked or closed. They stay connected, and are tried again later. */
  unavailable: number;
  /** Their token turned out to be revoked, or they have uninstalled. */
  disconnected: number;
  failed: number;
  /** Time ran out with shops still due. */
  behind: boolean;
}

/** How many uninstalls and redacts are still pending after a sweep, and how many of those arrived over an hour ago. */
export interface Backlog {
  waiting: number;
  overdue: number;
}

/**
 * Decides pending uninstalls and redacts, refreshes the tokens that are due, and retries unfinished events and
 * subscriptions. A shop that fails does not stop the others.
 */
export async function sweep(): Promise<SweepResult & Backlog> {
  const counts = { due: 0, renewed: 0, unavailable: 0, disconnected: 0, failed: 0 };
  const result = { ...counts, behind: false, waiting: 0, overdue: 0 };
  const createFailureCounter = (shop: string) => (error: unknown) => {
    result.failed++;
    warn("The sweep could not finish a shop.", error, shop);
  };

  // Uninstalls and redacts go first, so that we do not refresh a shop that has left, or ask it to reauthorize. They get
  // at most half of the time.
  const withDeletions = new Set<string>();
  const halfway = timeLeftMs() / 2;
  await forEachLimited(shopsWithPendingDeletions(withDeletions), CONCURRENCY, async (name) => {
    const shop = parseShop(name);
    if (timeLeftMs() >= halfway) await resolveDeletionsOf(shop, result).catch(createFailureCounter(shop));
    else result.behind = true;
    await addToBacklog(shop, result).catch(createFailureCounter(shop));
  });
  result.due = withDeletions.size;

  await forEachLimited(dueShopsWhileTimeRemains(result), CONCURRENCY, async (shop) => {
    if (!withDeletions.has(shop)) result.due++;
    await sweepShop(shop, result).catch(createFailureCounter(shop));
  });
  return result;
}

/** Each shop with a pending uninstall or redact, once. They are also added to `seen`. */
async function* shopsWithPendingDeletions(seen: Set<string>): AsyncGenerator<string> {
  for await (const page of dueItems(DUE_INDEX.departureShard, Date.now())) {
    for (const { shop } of page) {
      if (seen.has(shop)) continue;
      seen.add(shop);
      yield shop;
    }
  }
}

async function resolveDeletionsOf(shop: Shop, result: SweepResult): Promise<void> {
  const resolved = await withTimeLimit(SHOP_MS, () => resolvePendingDeletions(shop));
  if ([...resolved.values()].some(({ superseded, repeat }) => !superseded && !repeat)) result.disconnected++;
}

async function addToBacklog(shop: Shop, backlog: Backlog): Promise<void> {
  const left = await readPendingDeletions(shop);
  backlog.waiting += left.length;
  backlog.overdue += left.filter((one) => isOverdue(one, Date.now())).length;
}

/** Takes a page from each shard in turn, so that a backlog delays every shard alike. */
async function* dueShopsWhileTimeRemains(result: SweepResult): AsyncGenerator<string> {
  const start = Date.now();
  const shards = Array.from({ length: DUE_INDEX.shards }, (_, shard) => dueItems(shard, start));
  for (let shard = shards.shift(); shard; shard = shards.shift()) {
    const page = await shard.next();
    if (page.done) continue;
    shards.push(shard);
    for (const { shop } of page.value) {
      if (timeLeftMs() < LAST_START_MS) {
        result.behind = true;
        return;
      }
      yield shop;
    }
  }
}

async function sweepShop(name: string, result: SweepResult): Promise<void> {
  const shop = parseShop(name);
  // The index lags behind the table, so the item itself decides what is due.
  let record = await readRecord(shop);
  let failure: unknown;
  if (refreshDueAt(record) <= Date.now()) {
    try {
      record = (await getOwnOrAppOnlyToken(record, { kind: "refreshed" })).record;
      result.renewed++;
    } catch (error) {
      if (hasCode(error, "shop_unavailable")) result.unavailable++;
      else if (hasCode(error, "reauthorization_required", "not_installed")) result.disconnected++;
      else failure = error;
      record = await readRecord(shop);
    }
  }
  const finished = await finishPendingWork(record, SHOP_MS);
  if (failure) throw failure;
  if (!finished) result.failed++;
}
