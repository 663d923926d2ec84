import { warn } from "../aws/telemetry";
import { withTimeLimit } from "../base/deadline";
import { toIso } from "../base/time";
import { type AdminClient, buildAdminClient, type CallOptions } from "../shopify/admin-client";
import { createCachedTokenSource } from "../shopify/admin-transport";
import { type Credentials, resolveCredentials } from "../shopify/credentials";
import { parseTypedShop, type Shop } from "../shopify/shop";
import { getOwnOrAppOnlyToken } from "./app-key-fallback";
import { publishIfRevoked } from "./pending-work";
import { withTokenFields } from "./record-state";
import { readRecord, readRecordAndKeys, updateRecord } from "./shop-record";
import { createAdminClient } from "./stored-admin";
import { getWorkingTokenDespiteBackOff, type WorkingToken } from "./working-token";

export interface OfflineToken {
  readonly accessToken: string;
  /** An ISO time, or null for a token that does not expire. */
  readonly expiresAt: string | null;
  readonly scopes: string[];
}

/** An Admin client for an installed shop, for work with no user present. It can be held for any time. */
export async function adminFor(shop: string, options: CallOptions = {}): Promise<AdminClient> {
  const checked = parseTypedShop(shop);
  const tokens = createCachedTokenSource((rejected) => getBackgroundToken(checked, rejected));
  await withTimeLimit(options.timeoutMs ?? Number.POSITIVE_INFINITY, tokens);
  return createAdminClient(checked, tokens, options);
}

/** The same client on credentials that need neither an install nor AWS. */
export function adminWith(credentials: Credentials, options: CallOptions = {}): AdminClient {
  const { shop, tokens, apiVersion } = resolveCredentials(credentials);
  return buildAdminClient(shop, tokens, { ...options, apiVersion: options.apiVersion ?? apiVersion, warn });
}

/** The shop's offline token, refreshed if needed, for a client of your own. */
export async function tokenFor(shop: string, options: { rejectedToken?: string } = {}): Promise<OfflineToken> {
  return toOfflineToken(await getBackgroundToken(parseTypedShop(shop), options.rejectedToken));
}

/**
 * Replaces a non-expiring token with an expiring one. This cannot be undone. The intent is stored first,
 * so that after a lost reply or a failed write the next caller, or the sweep, repeats the same exchange.
 */
export async function migrateToken(shop: string): Promise<OfflineToken> {
  const seen = await readRecordAndKeys(parseTypedShop(shop));
  const marked = await updateRecord(seen, (record) => {
    const { grant: token } = record;
    if (!token || token.expiresAt !== undefined) return undefined;
    // A token that was rejected only because it does not expire can still be migrated.
    return withTokenFields(record, {
      migrating: token.migrating ?? { wasDead: token.dead === true },
      dead: undefined,
      renewal: (!token.dead && token.renewal) || { at: Date.now(), attempts: 0 },
    });
  });
  return toOfflineToken(await publishIfRevoked(getWorkingTokenDespiteBackOff(marked ?? (await readRecord(seen.shop)))));
}

/** A working token for work with no merchant present. */
export async function getBackgroundToken(shop: Shop, rejected: string | undefined): Promise<WorkingToken> {
  return publishIfRevoked(getOwnOrAppOnlyToken(await readRecordAndKeys(shop), { kind: "working", rejected }));
}

function toOfflineToken({ accessToken, expiresAt, stored: token }: WorkingToken): OfflineToken {
  return { accessToken, expiresAt: expiresAt === undefined ? null : toIso(expiresAt), scopes: token.scopes };
}
