import { warn } from "./aws/telemetry";
import { pause, within } from "./base/deadline";
import { ShopifyAuthError } from "./base/errors";
import { SECOND } from "./base/time";
import { isLeased, LEASE_WAIT_MS } from "./lease";
import { renew } from "./renewal";
import { busy, type Grant, openTokens, readRecord, readRecordAndKeys, type ShopRecord } from "./shop-record";
import { type AccessToken, nearExpiry } from "./shopify/admin-transport";
import type { Shop } from "./shopify/shop";

export interface LiveGrant extends AccessToken {
  readonly record: ShopRecord;
  readonly grant: Grant;
}

export interface Need {
  /** A record that the caller has just read, which saves a read. */
  readonly seen?: ShopRecord;
  /** A token that Shopify has just refused. It is renewed, unless someone already did that. */
  readonly rejected?: string;
  /** Renew even a fresh token, if it has a refresh token. */
  readonly force?: boolean;
  /** Try once even during a back-off: the caller is a merchant, or has a schedule of its own. */
  readonly urgent?: boolean;
  /** Renew under this client secret, which is not stored yet. */
  readonly secret?: string;
  /** Called by the one caller that finds the grant dead. Otherwise the sweep announces it. */
  readonly onDead?: (record: ShopRecord) => Promise<unknown>;
}

/** Gives the shop's stored offline token, renewed first if it has five minutes or less left. */
export function liveGrant(shop: Shop, need: Need = {}): Promise<LiveGrant> {
  return within(LEASE_WAIT_MS, async () => {
    let record = need.seen ?? (await readRecordAndKeys(shop));
    const first = usableGrant(record);

    for (let round = 0; ; round++) {
      const grant = usableGrant(record);
      const tokens = await openTokens(record, grant);
      const live = { accessToken: tokens.accessToken, expiresAt: grant.expiresAt, record, grant };
      // A token that was issued while we waited is handed out, however short its life.
      if (grant.issuedAt !== first.issuedAt || grant.id !== first.id) return live;

      const forced = need.force && tokens.refreshToken !== undefined;
      const acceptable = !forced && !grant.migrating && tokens.accessToken !== need.rejected;
      const serves = (): boolean =>
        acceptable && (grant.expiresAt ?? Number.POSITIVE_INFINITY) - Date.now() > 5 * SECOND;
      if (serves() && (!nearExpiry(grant) || !tokens.refreshToken || isLeased(record))) return live;

      const failure = grant.renewal?.failure;
      const excused = need.urgent && failure?.retryAt === first.renewal?.failure?.retryAt;
      if (failure && failure.retryAt > Date.now() && !excused) {
        if (serves()) return live;
        throw new ShopifyAuthError(failure.code, failure.message, { shop });
      }

      let stored: ShopRecord | undefined;
      try {
        stored = isLeased(record) ? undefined : await renew(record, grant, tokens, need.secret);
      } catch (error) {
        if (!serves()) throw error;
        warn("Renewal failed, so the old token serves.", error, shop);
        return live;
      }
      if (stored?.grant?.dead) await need.onDead?.(stored);
      else if (stored?.grant) return handOut(stored, stored.grant);
      else if (!(await pause(round))) throw busy(shop);
      record = stored ?? (await readRecord(shop));
    }
  });
}

export async function handOut(record: ShopRecord, grant: Grant): Promise<LiveGrant> {
  const { accessToken } = await openTokens(record, grant);
  return { accessToken, expiresAt: grant.expiresAt, record, grant };
}

export function usableGrant({ shop, grant }: ShopRecord): Grant {
  if (!grant) throw notInstalled(shop);
  if (grant.dead) {
    const message = `Shopify no longer accepts the grant for ${shop}. The merchant has to open the app again.`;
    throw new ShopifyAuthError("reauthorization_required", message, { shop });
  }
  return grant;
}

export function notInstalled(shop: Shop): ShopifyAuthError {
  return new ShopifyAuthError("not_installed", `The app is not installed on ${shop}.`, { shop });
}
