// The rule for an uninstall or a redact. It does no I/O: settle.ts acts on what it says.
import { DAY, HOUR } from "../base/time";
import { isRevoked, type StoredToken } from "../tokens/shop-record";
import type { DeletionTopic, PendingDeletion } from "./pending-deletion";

/**
 * `away` is frozen, locked or closed. `non_expiring` is the 403 that names non-expiring tokens, which an installed app
 * gets too. `unasked` is a failure of ours, which says nothing about Shopify. `key_refused` is the refusal of the
 * app key for a shop whose token is revoked.
 */
export type TokenAnswer = "works" | "away" | "non_expiring" | "unclear" | "unasked" | "key_refused";

export interface Situation {
  readonly deletion: PendingDeletion;
  /** The grant as it is stored now, and what Shopify has just said about that one. */
  readonly token: StoredToken | undefined;
  readonly answer: TokenAnswer | undefined;
  /** With an app key, a revoked token alone does not show that the app is uninstalled. */
  readonly hasAppKey?: boolean;
  readonly now: number;
}

export type Decision = "confirm" | "supersede" | "wait" | "ask";

/** `believe` confirms a delivery whose signed body names the shop. Any other gets what follows the "or". */
type Rule = Decision | "believe or wait" | "believe or supersede";

/** `hour` has passed since it arrived. `day` has passed since then, or since Shopify last gave a clear answer. */
type Age = "new" | "hour" | "day";

const WHEN_IT_WORKS: Record<DeletionTopic, Record<Age, Rule>> = {
  // Shopify's systems may learn of an uninstall a little after its webhook has left.
  "app/uninstalled": { new: "wait", hour: "supersede", day: "supersede" },
  "shop/redact": { new: "supersede", hour: "supersede", day: "supersede" },
};

const OTHERWISE: Record<Exclude<TokenAnswer, "works" | "non_expiring" | "key_refused">, Record<Age, Rule>> = {
  away: { new: "believe or wait", hour: "believe or wait", day: "believe or supersede" },
  unclear: { new: "wait", hour: "wait", day: "believe or supersede" },
  unasked: { new: "wait", hour: "wait", day: "wait" },
};

export function decideDeletion({ deletion, token, answer, hasAppKey, now }: Situation): Decision {
  if (!token) return "confirm";
  if (Date.parse(deletion.triggeredAt) < token.installedAt) return "supersede";
  // A newer grant that was requested before the delivery arrived may be the very one that the uninstall killed.
  // So that one is asked about, and only its death keeps it from superseding.
  const newer = isNewerToken(deletion, token);
  if (newer && token.issuedAt >= deletion.receivedAt) return "supersede";
  const opened = wasOpenedSince(deletion, token);
  const waitADay = now - deletion.receivedAt >= DAY ? "supersede" : "wait";
  if (answer === "key_refused" || (isRevoked(token) && !hasAppKey)) return opened ? waitADay : "confirm";
  if (!answer) return "ask";
  if (answer === "non_expiring") return waitADay;
  if (newer && answer === "works") return "supersede";

  const rule = (answer === "works" ? WHEN_IT_WORKS[deletion.topic] : OTHERWISE[answer])[ageOf(deletion, now)];
  const trustsWebhook = deletion.namesShop && !newer && !opened;
  if (rule === "believe or wait") return trustsWebhook ? "confirm" : "wait";
  if (rule === "believe or supersede") return trustsWebhook ? "confirm" : "supersede";
  return rule;
}

/** Whether a code grant or an exchange has been stored since the delivery arrived. An import proves nothing. */
export function isNewerToken({ grantId }: PendingDeletion, token: StoredToken): boolean {
  return token.id !== grantId && !token.imported;
}

/** Whether the app was seen installed after an uninstall was triggered. That never holds up a redact. */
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
