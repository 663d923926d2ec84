import { hasAppKey } from "../aws/app-key";
import { decryptForItem, keyRing } from "../aws/key-ring";
import { deleteItemIfUnchanged, getItem, type Item, putItemIfUnchanged } from "../aws/shop-items";
import { DUE_INDEX, FORMAT_VERSION } from "../aws/tables";
import { digest, randomHex } from "../base/crypto";
import { type ErrorCode, ShopifyAuthError } from "../base/errors";
import { DAY, epochSeconds } from "../base/time";
import { PATHS } from "../config/routes";
import { setting, webhookUrls } from "../config/settings";
import type { OwnEvent } from "../events/publish";
import { missingScopes } from "../shopify/scopes";
import type { Shop } from "../shopify/shop";
import type { Rejection } from "../shopify/try-token";
import { LIFE_CYCLE_TOPICS } from "../shopify/webhook";

export const SHOP_ITEM = "offline";

/** What is sealed. */
export interface TokenPair {
  readonly accessToken: string;
  readonly refreshToken?: string;
  /** The refresh token that got this pair. It is the way back if a late request has replaced the pair. */
  readonly previousRefreshToken?: string;
}

export interface StoredToken {
  /** New with each code grant, exchange or import. A refresh keeps it. */
  readonly id: string;
  readonly installId: string;
  readonly installedAt: number;
  readonly sealed: string;
  readonly issuedAt: number;
  readonly expiresAt?: number;
  /** Absent when there is no refresh token. */
  readonly refreshExpiresAt?: number;
  readonly scopes: string[];
  readonly scopesAt: number;
  /** The scopes that it last lost. A sign-in under the legacy flow drops the optional ones, and asks for them again. */
  readonly lostScopes?: { readonly scopes: string[]; readonly at: number };
  /** The required scopes that the app's released version did not declare, when Shopify last said. */
  readonly undeclaredScopes?: string[];
  /** A fingerprint of the client secret that issued the tokens. Unknown for imported ones. */
  readonly issuedUnder?: string;
  readonly dead?: true;
  /** Why it is `dead`. Earlier releases store no reason, and leave an old one in place. */
  readonly deadReason?: Rejection;
  /** When a staff member's request showed the app as installed, and Shopify did not say whether this token works. */
  readonly seenInstalledAt?: number;
  /** When a token exchange was last answered with `app_not_installed`. */
  readonly notInstalledAt?: number;
  /** The back-off between the token checks that fetches make, and whether the last check had no clear answer. */
  readonly check?: { readonly attempts: number; readonly retryAt: number; readonly unclear?: true };
  /** After a refused refresh, no session token is exchanged before this time. */
  readonly exchangeRetryAt?: number;
  /** A renewal that is owed, or has begun and has no stored result. */
  readonly renewal?: PendingRefresh;
  /** The operator has asked for an expiring token, and Shopify may already have retired this one. */
  readonly migrating?: { readonly wasDead: boolean };
  /** Under the legacy install flow: a digest of the webhook subscriptions that this grant has been given. */
  readonly subscribedTo?: string;
  readonly subscribeRetry?: { readonly at: number; readonly failures: number };
  readonly imported?: true;
  /** The bridge's `afterAuth` hook has run for this grant, or is running and is given until this time. */
  readonly afterAuth?: "done" | number;
  /** Names uninstalls and redacts that are waiting. A refresh keeps it, and a new grant starts without. */
  readonly departures?: string[];
  /** Shopify's last clear answer to the app key. It counts only while the token is `dead`. */
  readonly appKey?: { readonly token?: AppOnlyToken; readonly refusedAt?: number };
}

export interface AppOnlyToken {
  /** The encrypted `accessToken`. */
  readonly sealed: string;
  readonly issuedAt: number;
  readonly expiresAt: number;
}

export interface PendingRefresh {
  readonly at: number;
  readonly attempts: number;
  readonly failure?: {
    readonly code: ErrorCode;
    readonly message: string;
    readonly retryAt: number;
    readonly status?: number;
    readonly requestId?: string;
  };
}

/** A shop's one item. Every write replaces it whole, on condition that it has not changed. */
export interface ShopRecord extends Item {
  readonly shop: Shop;
  readonly grant?: StoredToken;
  readonly lease?: { readonly owner: string; readonly until: number };
  /** Stored in the same write as the change that they announce, and removed once published. */
  readonly events: OwnEvent[];
}

export type Change = (record: ShopRecord) => ShopRecord | undefined;

export function blankRecord(shop: Shop): ShopRecord {
  return { shop, id: SHOP_ITEM, v: FORMAT_VERSION, events: [] };
}

export async function readRecord(shop: Shop): Promise<ShopRecord> {
  return (await getItem<ShopRecord>({ shop, id: SHOP_ITEM })) ?? blankRecord(shop);
}

/** Reads the record while the key ring loads, which saves a cold start one round trip. */
export async function readRecordAndKeys(shop: Shop): Promise<ShopRecord> {
  return (await Promise.all([readRecord(shop), keyRing()]))[0];
}

/** Whether an uninstall or a redact is waiting for Shopify's word on the grant. */
export function hasPendingDeletion(token: StoredToken | undefined): boolean {
  return token?.departures !== undefined;
}

/**
 * Whether Shopify has revoked the token, as it does on an uninstall. A non-expiring token is also refused while the
 * app is installed, so for one of those only the stored reason tells.
 */
export function isRevoked({ dead, deadReason, expiresAt }: StoredToken): boolean {
  return dead === true && (expiresAt !== undefined || deadReason === "revoked");
}

/** Marks the token as no longer working. The first to do so also asks for `app/reauthorization_required`. */
export function withTokenRejected(record: ShopRecord, deadReason: Rejection): ShopRecord {
  const isFirst = record.grant && !record.grant.dead;
  const events = isFirst ? [...record.events, newPendingEvent("app/reauthorization_required")] : record.events;
  const ended = { renewal: undefined, migrating: undefined, check: undefined };
  const appKey = isFirst ? undefined : record.grant?.appKey;
  return withTokenFields({ ...record, events }, { ...ended, dead: true, deadReason, appKey });
}

/** Whether the shop's own token no longer works, and an application-only token takes its place. */
export function isOnAppKey(token: StoredToken | undefined): boolean {
  return token?.dead === true && token.appKey?.token !== undefined && hasAppKey();
}

/**
 * Whether the shop's own token no longer works, and Shopify has yet to answer the app key. Until it has,
 * `app/reauthorization_required` stays in the record unpublished, which also keeps the shop due for the sweep.
 */
export function awaitsAppKey({ grant: token, events }: Pick<ShopRecord, "grant" | "events">): boolean {
  const isUnpublished = events.some(({ type }) => type === "app/reauthorization_required");
  return token?.dead === true && token.appKey?.refusedAt === undefined && isUnpublished && hasAppKey();
}

/** Whether work with no merchant can go on, as far as the stored record says. */
export function isConnected(record: Pick<ShopRecord, "grant" | "events">): boolean {
  return record.grant !== undefined && (!record.grant.dead || isOnAppKey(record.grant) || awaitsAppKey(record));
}

/** The events that can be published now. */
export function publishableEvents(record: ShopRecord): OwnEvent[] {
  return awaitsAppKey(record) ? pendingInstallEvents(record) : record.events;
}

export function decryptTokens(record: ShopRecord, token: { sealed: string }): Promise<TokenPair> {
  return decryptForItem<TokenPair>(record, token.sealed);
}

export function withTokenFields(record: ShopRecord, fields: Partial<StoredToken>): ShopRecord {
  return record.grant ? { ...record, grant: { ...record.grant, ...fields } } : record;
}

/** Stores the scopes that the grant had at the time `at`, unless the stored ones are newer. */
export function withScopes(record: ShopRecord, scopes: string[], at: number): ShopRecord | undefined {
  const { grant: token } = record;
  if (!token || at < token.scopesAt) return undefined;
  const lost = missingScopes(token.scopes, scopes);
  const lostScopes = lost.length > 0 ? { scopes: lost, at: Date.now() } : token.lostScopes;
  return withTokenFields(record, { scopes, scopesAt: at, lostScopes });
}

export function newPendingEvent(type: OwnEvent["type"]): OwnEvent {
  return { id: randomHex(), type, at: Date.now() };
}

/** The pending events that still hold once the grant is replaced or removed. A call for reauthorization does not. */
export function pendingInstallEvents({ events }: ShopRecord): OwnEvent[] {
  return events.filter(({ type }) => type === "app/installed");
}

/** When the sweep has to renew the grant: once it is owed, or the refresh token has 30 days left. */
export function refreshDueAt(record: ShopRecord): number {
  const { grant: token } = record;
  if (awaitsAppKey(record)) return token?.renewal?.at ?? 0;
  if (!token || token.dead) return Number.POSITIVE_INFINITY;
  return token.renewal?.at ?? (token.refreshExpiresAt ?? Number.POSITIVE_INFINITY) - 30 * DAY;
}

export function wantedSubscriptions(): { uris: [string, ...string[]]; topics: string[]; key: string } {
  const [uris, topics] = [webhookUrls(PATHS.webhooks), [...LIFE_CYCLE_TOPICS, ...setting("webhookTopics")].sort()];
  return { uris, topics, key: digest(uris[0], ...topics).slice(0, 16) };
}

/** Due after each new grant. A deployment that changes the topics reaches a shop with its next renewal. */
export function subscriptionDueAt(token: StoredToken | undefined): number {
  const wanted = token && (!token.dead || isOnAppKey(token)) && setting("legacyInstallFlow");
  if (!wanted || token.subscribedTo === wantedSubscriptions().key) return Number.POSITIVE_INFINITY;
  return token.subscribeRetry?.at ?? 0;
}

/** Stores `next` unless the item has changed since `next` was derived from it. An empty record is deleted. */
export async function saveRecord(next: ShopRecord): Promise<ShopRecord | undefined> {
  const { shop, grant: token, events, lease } = next;
  const needed = token !== undefined || events.length > 0;
  if (!needed && !lease) return (await deleteItemIfUnchanged(next)) ? blankRecord(shop) : undefined;

  const item = {
    ...next,
    rev: randomHex(),
    ...indexKeys(next),
    // Only the bare lease of a first install that crashed is left to expire.
    ttl: needed ? undefined : epochSeconds(Date.now() + DAY),
  };
  return (await putItemIfUnchanged(next.rev, item)) ? item : undefined;
}

/** The keys of the index `due`. They are derived on each write, so they cannot disagree with the pending work. */
function indexKeys(record: ShopRecord): { dueShard: number | undefined; dueAt: number | undefined } {
  const hasEvents = publishableEvents(record).length > 0;
  const due = hasEvents ? 0 : Math.min(refreshDueAt(record), subscriptionDueAt(record.grant));
  if (Number.isFinite(due)) {
    const dueShard = Number.parseInt(digest(record.shop).slice(0, 4), 16) % DUE_INDEX.shards;
    // Never in the past: work that fails moves behind the sweep that is running.
    return { dueShard, dueAt: Math.max(due, Date.now()) };
  }
  if (isOnAppKey(record.grant)) return { dueShard: DUE_INDEX.appKeyShard, dueAt: Date.now() };
  return { dueShard: undefined, dueAt: undefined };
}

/** Applies `change` to the newest record, starting from `seen`. Gives undefined if `change` declines. */
export async function updateRecord(seen: ShopRecord, change: Change): Promise<ShopRecord | undefined> {
  let record = seen;
  for (let conflicts = 0; conflicts < 10; conflicts++) {
    const next = change(record);
    const saved = next && (await saveRecord(next));
    if (saved || !next) return saved;
    record = await readRecord(seen.shop);
  }
  throw busyError(seen.shop);
}

export function busyError(shop: Shop): ShopifyAuthError {
  return new ShopifyAuthError("busy", `Another request is updating ${shop}. Try again in a few seconds.`, {
    shop,
  });
}
