import type { Message } from "@aws-sdk/client-sqs";
import { DEAD_LETTER_VARIABLE } from "../../shared/aws/names";
import { ShopifyAuthError } from "../../shared/base/errors";
import { setting } from "../../shared/config/settings";
import { isDeletionTopic } from "../../shared/life-cycle/pending-deletion";
import type { StoredToken } from "../../shared/tokens/record-format";
import { readRecord } from "../../shared/tokens/shop-record";
import { CliError, EXIT, type Invocation, pluralize, toOneLine } from "../common/command";
import { canSendTo, HIDDEN_MINUTES, Redriver } from "./aws";
import { type DeadLetter, parseDeadLetter } from "./message";

const CUSTOMER_PRIVACY_TOPICS = ["customers/data_request", "customers/redact"];

/**
 * In a long run, messages become visible again. After this many batches with no new message, the run has seen them all.
 */
const MAX_REPEATED_BATCHES = 20;

const DELETED = ["sent", "discarded"] as const;
const DONE = [...DELETED, "would_send", "would_discard"] as const;
type Outcome = (typeof DONE)[number] | "held_back" | "unreadable" | "other_target" | "other_app" | "failed";

interface Verdict {
  readonly outcome: Outcome;
  readonly reason?: string;
}

type Result = Verdict & { readonly messageId: string } & Partial<
    Pick<DeadLetter, "topic" | "shop" | "id" | "target" | "failure">
  >;

interface Run {
  readonly aws: Redriver;
  readonly region: string | undefined;
  readonly dryRun: boolean;
  readonly discard: boolean;
  /**
   * The events that this run has sent. A handler that still fails puts its event back, and it must not be sent in a
   * loop.
   */
  readonly sent: Set<string>;
}

export async function runRedrive({ flags, environment = {}, out }: Invocation): Promise<number> {
  const queueUrl = environment[DEAD_LETTER_VARIABLE];
  if (!queueUrl) throw new CliError("The stack has no DeadLetterQueue output. Deploy it with this release first.");
  const [dryRun, discard] = [flags["dry-run"] === true, flags.discard === true];
  const run = {
    aws: new Redriver(queueUrl),
    region: environment.AWS_REGION,
    dryRun,
    discard,
    sent: new Set<string>(),
  };
  const results = new Map<string, Result>();
  const receipts = new Map<string, string>();
  let stopped: string | undefined;
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => (stopped = "It was interrupted."));

  try {
    for (let repeated = 0; !stopped && repeated < MAX_REPEATED_BATCHES; repeated++) {
      const batch = await run.aws.receive();
      if (batch.length === 0) break;
      for (const { MessageId = "", ReceiptHandle = "" } of batch) receipts.set(MessageId, ReceiptHandle);
      for (const message of batch) {
        const messageId = message.MessageId ?? "";
        if (stopped || results.has(messageId)) continue;
        repeated = -1;
        const result = { messageId, ...(await handleMessage(message, run)) };
        results.set(messageId, result);
        if (isOneOf(DELETED, result)) receipts.delete(messageId);
        out.progress(`${pluralize(results.size, "message")} so far`);
      }
    }
  } catch (error) {
    // What was sent before the failure still has to be reported.
    if (results.size === 0 || !(error instanceof ShopifyAuthError)) throw error;
    stopped = error.message;
  } finally {
    if (!(await run.aws.release([...receipts.values()]))) {
      out.note(`Some messages could not be released, and stay hidden for up to ${HIDDEN_MINUTES} minutes.`);
    }
  }

  const messages = [...results.values()];
  const left = messages.filter((result) => !isOneOf(DONE, result)).length;
  out.result(
    { dryRun, complete: !stopped, left, messages },
    [...messages.map(describeResult), summarizeResults(messages)].join("\n"),
  );
  if (stopped) out.note(`${stopped} The queue may hold more: run it again.`);
  return stopped ? EXIT.failed : left > 0 ? EXIT.partial : EXIT.ok;
}

/** Why an event must not reach its target any more, if so. */
function whyHeldBack(
  { topic, shop, superseded, triggeredAt }: DeadLetter,
  storedToken?: StoredToken,
): string | undefined {
  const erases = isDeletionTopic(topic);
  // Confirming the event deleted the shop's token, so a token that is older than the event does not mean a reinstall.
  if (erases && !superseded && storedToken && storedToken.installedAt < triggeredAt) {
    return `The shop has a token stored now, but from a restore or an import, not a new install. Find out whether the app is installed there. If it is not, do not discard this: run "shopify-auth forget ${shop}", and redrive again.`;
  }
  if (storedToken)
    return erases ? "The shop has a token stored now, and this could erase an installed shop." : undefined;
  if (erases || CUSTOMER_PRIVACY_TOPICS.includes(topic)) return undefined;
  return "The shop has no token stored, and this could bring back data that was erased.";
}

async function handleMessage(message: Message, run: Run): Promise<Omit<Result, "messageId">> {
  const letter = parseDeadLetter(message);
  if (typeof letter === "string") return { outcome: "unreadable", reason: letter };
  const { topic, shop, id, target, failure } = letter;
  const verdict = await redriveOne(message, letter, run).catch((error: unknown): Verdict => {
    if (error instanceof ShopifyAuthError) return { outcome: "failed", reason: error.message };
    throw error;
  });
  return { topic, shop, id, target, failure, ...verdict };
}

async function redriveOne(message: Message, letter: DeadLetter, run: Run): Promise<Verdict> {
  const { aws, dryRun, sent } = run;
  const { topic, shop, id, target, clientId, superseded } = letter;
  // Apps can share a function, and so its failure destination. This app's table says nothing about another app's shops.
  if (clientId !== undefined && clientId !== setting("clientId")) {
    return { outcome: "other_app", reason: "The event is for an app with another client id." };
  }
  if (!canSendTo(target, run.region)) {
    return { outcome: "other_target", reason: "The target is not a function or a queue in this region." };
  }
  const reason = whyHeldBack(letter, (await readRecord(shop)).grant);
  if (reason && !run.discard) return { outcome: "held_back", reason };
  if (dryRun) return { outcome: reason ? "would_discard" : "would_send", reason };
  if (reason) return aws.delete(message).then(() => ({ outcome: "discarded", reason }));

  const key = JSON.stringify([target, topic, shop, id, superseded]);
  if (sent.has(key)) return { outcome: "failed", reason: "This run has sent the event, and it is in the queue again." };
  await aws.send(target, letter.json, message.MessageId ?? id);
  sent.add(key);
  return aws.delete(message).then(
    () => ({ outcome: "sent" }),
    (error: Error) => ({
      outcome: "failed",
      reason: `It was sent, and the next run will send it again. ${error.message}`,
    }),
  );
}

function isOneOf(outcomes: readonly Outcome[], { outcome }: Result): boolean {
  return outcomes.includes(outcome);
}

function describeResult({ outcome, topic, shop, id, messageId, target, failure, reason }: Result): string {
  const parts = [outcome, topic, shop, id ? `id ${id}` : `message ${messageId}`, target, failure, reason];
  return toOneLine(parts.filter(Boolean).join("  "));
}

function summarizeResults(results: Result[]): string {
  if (results.length === 0) return "The dead-letter queue has no message to read.";
  const counts = new Map<Outcome, number>();
  for (const { outcome } of results) counts.set(outcome, (counts.get(outcome) ?? 0) + 1);
  const parts = [...counts].map(([outcome, count]) => `${count} ${outcome}`).join(", ");
  const advice = counts.has("held_back") ? " --discard deletes those that are held back, and sends the rest." : "";
  return `${pluralize(results.length, "message")}: ${parts}.${advice}`;
}
