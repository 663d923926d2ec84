// The rule for an uninstall or a redact. It does no I/O: resolve-deletions.ts acts on its decision.
import { DAY, HOUR } from "../base/time";
import type { StoredToken } from "../tokens/record-format";
import { isRevoked } from "../tokens/record-state";
import type { DeletionTopic, PendingDeletion } from "./pending-deletion";

/**
 * What Shopify said when we checked the shop's token.
 * - `works`: it accepted the token, or gave one for the app key.
 * - `shop_unavailable`: the shop is frozen, locked or closed.
 * - `non_expiring`: the 403 for non-expiring tokens, which an installed app gets too.
 * - `unclear`: it gave no usable answer.
 * - `not_checked`: we failed before we got an answer, which says nothing about Shopify.
 * - `key_refused`: the token is revoked, and it also refused the app key.
 */
export type TokenAnswer = "works" | "shop_unavailable" | "non_expiring" | "unclear" | "not_checked" | "key_refused";

export interface Situation {
  readonly deletion: PendingDeletion;
  /** The token that is stored now. `answer` is what Shopify has just said about that token. */
  readonly token: StoredToken | undefined;
  readonly answer: TokenAnswer | undefined;
  /** With an app key, a revoked token alone does not show that the app is uninstalled. */
  readonly hasAppKey?: boolean;
  readonly now: number;
}

export type Decision = "confirm" | "supersede" | "wait" | "ask";

/**
 * "trust or …" confirms a webhook whose signed body names the shop. Any other webhook gets the decision after the "or".
 */
type Rule = Decision | "trust or wait" | "trust or supersede";

/**
 * `hour`: an hour has passed since the webhook arrived. `day`: a day has passed since then, or since Shopify last gave
 * a clear answer.
 */
type Age = "new" | "hour" | "day";

const WHEN_IT_WORKS: Record<DeletionTopic, Record<Age, Rule>> = {
  // Shopify's systems may learn of an uninstall a little after its webhook has left.
  "app/uninstalled": { new: "wait", hour: "supersede", day: "supersede" },
  "shop/redact": { new: "supersede", hour: "supersede", day: "supersede" },
};

const OTHERWISE: Record<Exclude<TokenAnswer, "works" | "non_expiring" | "key_refused">, Record<Age, Rule>> = {
  shop_unavailable: { new: "trust or wait", hour: "trust or wait", day: "trust or supersede" },
  unclear: { new: "wait", hour: "wait", day: "trust or supersede" },
  not_checked: { new: "wait", hour: "wait", day: "wait" },
};

export function decideDeletion({ deletion, token, answer, hasAppKey, now }: Situation): Decision {
  if (!token) return "confirm";
  if (Date.parse(deletion.triggeredAt) < token.installedAt) return "supersede";
  // A merchant can install and uninstall within seconds, so a newer token does not always mean a reinstall. If we
  // requested it before the webhook arrived, we check it with Shopify like any other.
  const newer = isTokenNewerThanWebhook(deletion, token);
  if (newer && token.issuedAt >= deletion.receivedAt) return "supersede";
  const opened = wasOpenedSince(deletion, token);
  const waitADay = now - deletion.receivedAt >= DAY ? "supersede" : "wait";
  if (answer === "key_refused" || (isRevoked(token) && !hasAppKey)) return opened ? waitADay : "confirm";
  if (!answer) return "ask";
  if (answer === "non_expiring") return waitADay;
  if (newer && answer === "works") return "supersede";

  const rule = (answer === "works" ? WHEN_IT_WORKS[deletion.topic] : OTHERWISE[answer])[ageOf(deletion, now)];
  const trustsWebhook = deletion.namesShop && !newer && !opened;
  if (rule === "trust or wait") return trustsWebhook ? "confirm" : "wait";
  if (rule === "trust or supersede") return trustsWebhook ? "confirm" : "supersede";
  return rule;
}

/**
 * Whether a new token has been stored since the webhook arrived. An imported one does not show that the app is
 * installed.
 */
export function isTokenNewerThanWebhook({ grantId }: PendingDeletion, token: StoredToken): boolean {
  return token.id !== grantId && !token.imported;
}

/** Whether staff opened the app after an uninstall was triggered. A redact is never delayed for that. */
function wasOpenedSince({ topic, triggeredAt }: PendingDeletion, { seenInstalledAt = 0 }: StoredToken): boolean {
  return topic === "app/uninstalled" && Date.parse(triggeredAt) < seenInstalledAt;
}

export function isOverdue({ receivedAt }: PendingDeletion, now: number): boolean {
  return now - receivedAt >= HOUR;
}

function ageOf(deletion: PendingDeletion, now: number): Age {
  if (now - (deletion.workedAt ?? deletion.receivedAt) >= DAY) return "day";
  return isOverdue(deletion, now) ? "hour" : "new";
}
