// When the sweep has work to do for a shop.
import { DUE_INDEX } from "../aws/tables";
import { digest } from "../base/crypto";
import { DAY } from "../base/time";
import { PATHS } from "../config/routes";
import { setting, webhookUrls } from "../config/settings";
import { LIFE_CYCLE_TOPICS } from "../shopify/webhook";
import type { ShopRecord, StoredToken } from "./record-format";
import { awaitsAppOnlyToken, publishableEvents, usesAppOnlyToken } from "./record-state";

/** When the sweep has to get a new token: after an unfinished attempt, or when the refresh token has 30 days left. */
export function refreshDueAt(record: ShopRecord): number {
  const { grant: token } = record;
  if (awaitsAppOnlyToken(record)) return token?.renewal?.at ?? 0;
  if (token?.renewal && usesAppOnlyToken(token)) return token.renewal.at;
  if (!token || token.dead) return Number.POSITIVE_INFINITY;
  return token.renewal?.at ?? (token.refreshExpiresAt ?? Number.POSITIVE_INFINITY) - 30 * DAY;
}

export function wantedSubscriptions(): { uris: [string, ...string[]]; topics: string[]; key: string } {
  const [uris, topics] = [webhookUrls(PATHS.webhooks), [...LIFE_CYCLE_TOPICS, ...setting("webhookTopics")].sort()];
  return { uris, topics, key: digest(uris[0], ...topics).slice(0, 16) };
}

/** Due after each new token. If a deploy changes the topics, a shop gets them after its next refresh. */
export function subscriptionDueAt(token: StoredToken | undefined): number {
  const wanted = token && (!token.dead || usesAppOnlyToken(token)) && setting("legacyInstallFlow");
  if (!wanted || token.subscribedTo === wantedSubscriptions().key) return Number.POSITIVE_INFINITY;
  return token.subscribeRetry?.at ?? 0;
}

/** The keys of the index `due`. They are derived on each write, so they cannot disagree with the pending work. */
export function dueIndexKeys(record: ShopRecord): { dueShard: number | undefined; dueAt: number | undefined } {
  const hasEvents = publishableEvents(record).length > 0;
  const due = hasEvents ? 0 : Math.min(refreshDueAt(record), subscriptionDueAt(record.grant));
  if (Number.isFinite(due)) {
    const dueShard = Number.parseInt(digest(record.shop).slice(0, 4), 16) % DUE_INDEX.shards;
    // Never in the past, so that a running sweep does not pick up work again that has just failed.
    return { dueShard, dueAt: Math.max(due, Date.now()) };
  }
  if (usesAppOnlyToken(record.grant)) return { dueShard: DUE_INDEX.appKeyShard, dueAt: Date.now() };
  return { dueShard: undefined, dueAt: undefined };
}
