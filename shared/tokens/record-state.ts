// What a shop's record says, and the changes that are made to it. Nothing here does I/O.
import { hasAppKey } from "../aws/app-key";
import { randomHex } from "../base/crypto";
import type { OwnEvent } from "../events/publish";
import { missingScopes } from "../shopify/scopes";
import type { Rejection } from "../shopify/try-token";
import type { ShopRecord, StoredToken } from "./record-format";

/** Whether an uninstall or a redact is pending for this token. */
export function hasPendingDeletion(token: StoredToken | undefined): boolean {
  return token?.departures !== undefined;
}

/**
 * Whether Shopify has revoked the token, as it does on an uninstall. Shopify can also reject a non-expiring token while
 * the app is installed, so such a token counts as revoked only if `deadReason` says so.
 */
export function isRevoked({ dead, deadReason, expiresAt }: StoredToken): boolean {
  return dead === true && (expiresAt !== undefined || deadReason === "revoked");
}

/** Marks the token as no longer working. The first time, it also adds a pending `app/reauthorization_required`. */
export function withTokenRejected(record: ShopRecord, deadReason: Rejection): ShopRecord {
  const isFirst = record.grant && !record.grant.dead;
  const events = isFirst ? [...record.events, newPendingEvent("app/reauthorization_required")] : record.events;
  const ended = { renewal: undefined, migrating: undefined, check: undefined };
  const appKey = isFirst ? undefined : record.grant?.appKey;
  return withTokenFields({ ...record, events }, { ...ended, dead: true, deadReason, appKey });
}

/** Whether the shop's own token no longer works, and an application-only token takes its place. */
export function usesAppOnlyToken(token: StoredToken | undefined): boolean {
  return token?.dead === true && token.appKey?.token !== undefined && hasAppKey();
}

/**
 * Whether the shop's own token no longer works, and Shopify has yet to give or refuse an application-only token. Until
 * it has, `app/reauthorization_required` stays in the record unpublished, which also keeps the shop due for the sweep.
 */
export function awaitsAppOnlyToken({ grant: token, events }: Pick<ShopRecord, "grant" | "events">): boolean {
  const isUnpublished = events.some(({ type }) => type === "app/reauthorization_required");
  return token?.dead === true && token.appKey?.refusedAt === undefined && isUnpublished && hasAppKey();
}

/** Whether background work can call Shopify for this shop, as far as the stored record says. */
export function isConnected(record: Pick<ShopRecord, "grant" | "events">): boolean {
  return (
    record.grant !== undefined && (!record.grant.dead || usesAppOnlyToken(record.grant) || awaitsAppOnlyToken(record))
  );
}

/** The events that can be published now. */
export function publishableEvents(record: ShopRecord): OwnEvent[] {
  return awaitsAppOnlyToken(record) ? pendingInstallEvents(record) : record.events;
}

export function withTokenFields(record: ShopRecord, fields: Partial<StoredToken>): ShopRecord {
  return record.grant ? { ...record, grant: { ...record.grant, ...fields } } : record;
}

/** Stores the scopes that the shop had granted at the time `at`, unless the stored ones are newer. */
export function withScopesUnlessStale(record: ShopRecord, scopes: string[], at: number): ShopRecord | undefined {
  const { grant: token } = record;
  if (!token || at < token.scopesAt) return undefined;
  const lost = missingScopes(token.scopes, scopes);
  const lostScopes = lost.length > 0 ? { scopes: lost, at: Date.now() } : token.lostScopes;
  return withTokenFields(record, { scopes, scopesAt: at, lostScopes });
}

export function newPendingEvent(type: OwnEvent["type"]): OwnEvent {
  return { id: randomHex(), type, at: Date.now() };
}

/** The pending events that are still true once the token is replaced or deleted. */
export function pendingInstallEvents({ events }: ShopRecord): OwnEvent[] {
  return events.filter(({ type }) => type === "app/installed");
}
