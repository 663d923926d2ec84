// Once a shop's own token no longer works, work with no merchant goes on with an application-only token.
import { hasAppKey } from "../aws/app-key";
import { loadKeyRing } from "../aws/key-ring";
import { countMetric, log, warn } from "../aws/telemetry";
import { sleepBeforeRetry, timeLeftMs, withTimeLimit } from "../base/deadline";
import { hasCode, ShopifyAuthError } from "../base/errors";
import type { ExpiringToken } from "../shopify/client-assertion";
import { requestAppOnlyToken } from "./app-only-token";
import { LEASE_WAIT_MS, tryTakeLease } from "./lease";
import type { ShopRecord } from "./record-format";
import {
  awaitsAppOnlyToken,
  newPendingEvent,
  pendingInstallEvents,
  withScopesUnlessStale,
  withTokenFields,
} from "./record-state";
import { withBackOff } from "./refresh";
import { appOnlyTokenCondition, decideWithAppKey, type Need } from "./refresh-decision";
import { busyError, readRecord } from "./shop-record";
import { encryptIssuedTokens } from "./token-client";
import {
  decryptAccessToken,
  getOrRefreshToken,
  lastRefreshFailure,
  notInstalledError,
  reauthorizationMessage,
  TokenJustRejected,
  type WorkingToken,
} from "./working-token";

/** With less time left than this, a request failed because of its caller's deadline. */
const OUT_OF_TIME_MS = 500;
const REFUSED =
  "Shopify also refused the app key. Either the app is uninstalled, or the key is not registered in the Dev Dashboard.";

/** The shop's own token while that works. After that an application-only token, if the stack has an app key. */
export async function getOwnOrAppOnlyToken(seen: ShopRecord, need: Need): Promise<WorkingToken> {
  if (!hasAppKey()) return getOrRefreshToken(seen, need);
  return withTimeLimit(LEASE_WAIT_MS, async () => {
    for (let record = seen; ; record = await readRecord(seen.shop)) {
      const working = record.grant?.dead
        ? await getOrRequestAppOnlyToken(record, need)
        : await getOrRefreshToken(record, need).catch(ignoreRejection);
      if (working) return working;
    }
  });
}

function ignoreRejection(error: unknown): undefined {
  if (!hasCode(error, "reauthorization_required")) throw error;
}

/**
 * The stored application-only token, or a new one. Throws `reauthorization_required` if Shopify refuses the key. Gives
 * undefined if the shop has a token of its own again.
 */
async function getOrRequestAppOnlyToken(seen: ShopRecord, need: Need): Promise<WorkingToken | undefined> {
  const { shop, grant: first } = seen;
  for (let record = seen, round = 0; ; record = await readRecord(shop)) {
    const { grant: token, lease } = record;
    if (!token || !first) throw notInstalledError(shop);
    if (!token.dead) return undefined;
    // This throws for an item that cannot be decrypted, before anything is written to it.
    const stored = await decryptAccessToken(record, token);
    const current = token.appKey?.token && stored;
    const situation = { need, first, token, accessToken: current?.accessToken, lease, now: Date.now() };
    const decision = decideWithAppKey(situation);

    if (decision === "serve") return current;
    if (decision === "fail") throw lastRefreshFailure(record);
    if (decision === "refused") {
      throw new ShopifyAuthError("reauthorization_required", `${reauthorizationMessage(record)} ${REFUSED}`, { shop });
    }
    let answered: ShopRecord | undefined;
    try {
      if (decision === "refresh") answered = await requestAndStoreAppOnlyToken(record);
    } catch (error) {
      if (appOnlyTokenCondition({ ...situation, now: Date.now() }) === "unusable") throw error;
      warn("The app key got no new token, so the stored one is used until it expires.", error, shop);
      return current;
    }
    if (answered?.grant?.appKey?.token) return decryptAccessToken(answered, answered.grant);
    if (answered) {
      throw new TokenJustRejected({
        record: answered,
        refusal: new ShopifyAuthError("reauthorization_required", REFUSED),
      });
    }
    if (!(await sleepBeforeRetry(round++))) throw busyError(shop);
  }
}

/** Asks once, and stores Shopify's answer. Gives undefined when another writer got in the way. */
async function requestAndStoreAppOnlyToken(seen: ShopRecord): Promise<ShopRecord | undefined> {
  const { shop } = seen;
  const ring = await loadKeyRing();
  const lease = await tryTakeLease(seen);
  if (!lease) return undefined;
  const attempts = (seen.grant?.renewal?.attempts ?? 0) + 1;
  const issued = await lease
    .runAndReleaseOnError(
      () => requestAppOnlyToken(shop, ({ message }) => log("app key", { shop, outcome: "refused", reason: message })),
      (record, error) =>
        error instanceof ShopifyAuthError && timeLeftMs() > OUT_OF_TIME_MS
          ? withBackOff(record, error, attempts)
          : record,
    )
    .catch((error: unknown) => {
      if (!hasCode(error, "shop_unavailable") && timeLeftMs() > OUT_OF_TIME_MS) countMetric("RefreshFailed");
      throw error;
    });
  if (issued) log("app key", { shop, outcome: "issued" });
  return lease.commitAndRelease((record) =>
    issued
      ? withAppOnlyToken(record, issued, encryptIssuedTokens(ring, record, issued).sealed)
      : withAppKeyRefusal(record),
  );
}

function withAppOnlyToken(record: ShopRecord, issued: ExpiringToken, sealed: string): ShopRecord {
  const { issuedAt, expiresAt, scopes } = issued;
  const isFirst = !record.grant?.appKey?.token;
  const events = pendingInstallEvents(record);
  // An app that was told app/reauthorization_required has to learn that the shop is back.
  if (isFirst && !awaitsAppOnlyToken(record) && events.length === 0) events.push(newPendingEvent("app/installed"));
  const scoped = (scopes && withScopesUnlessStale(record, scopes, issuedAt)) ?? record;
  return withTokenFields(
    { ...scoped, events },
    {
      appKey: { token: { sealed, issuedAt, expiresAt } },
      renewal: undefined,
      // The shop may have reinstalled, and an uninstall removes its webhook subscriptions.
      ...(isFirst && { subscribedTo: undefined, subscribeRetry: undefined }),
    },
  );
}

/** A shop that the key had kept connected has not had its `app/reauthorization_required` yet. */
function withAppKeyRefusal(record: ShopRecord): ShopRecord {
  const owed = record.grant?.appKey?.token ? [newPendingEvent("app/reauthorization_required")] : [];
  const fields = { appKey: { refusedAt: Date.now() }, renewal: undefined };
  return withTokenFields({ ...record, events: [...record.events, ...owed] }, fields);
}
