import type { AdminClient } from "shopify-auth-cdk/runtime";

export interface Notice {
  readonly text: string;
  /** The last day on which it shows, as YYYY-MM-DD in UTC. Empty for no end. */
  readonly until: string;
}

export const NO_NOTICE: Notice = { text: "", until: "" };
export const MAX_LENGTH = 200;

const READ = `query ReadNotice {
  currentAppInstallation { id metafield(namespace: "checkout", key: "notice") { jsonValue compareDigest } }
}`;
const WRITE = `mutation WriteNotice($metafields: [MetafieldsSetInput!]!) {
  metafieldsSet(metafields: $metafields) { userErrors { code message } }
}`;

export async function readNotice(admin: AdminClient): Promise<Notice | undefined> {
  return (await admin.graphql(READ)).data.currentAppInstallation.metafield?.jsonValue;
}

/**
 * Stores the notice that `change` returns, if any. Shopify rejects the write if the notice has changed since it was
 * read.
 */
export async function changeNotice(admin: AdminClient, change: (old?: Notice) => Notice | undefined): Promise<boolean> {
  const { id, metafield } = (await admin.graphql(READ)).data.currentAppInstallation;
  const notice = change(metafield?.jsonValue);
  if (!notice) return false;
  const input = {
    ownerId: id,
    namespace: "checkout",
    key: "notice",
    type: "json",
    value: JSON.stringify(notice),
    compareDigest: metafield?.compareDigest ?? null,
  };
  const [refusal] = (await admin.graphql(WRITE, { variables: { metafields: [input] } })).data.metafieldsSet.userErrors;
  if (refusal) throw new Error(`Shopify did not store the notice: ${refusal.message}`);
  return true;
}

export function hasEnded({ until }: Notice): boolean {
  return until !== "" && until < new Date().toISOString().slice(0, 10);
}

/** What is wrong with a notice, in words for the merchant. */
export function validateNotice({ text, until }: Notice): string | undefined {
  if (text.length > MAX_LENGTH) return `Keep the notice to ${MAX_LENGTH} characters.`;
  if (until && new Date(until).toJSON()?.slice(0, 10) !== until) return "The last day is not a date.";
  return hasEnded({ text, until }) ? "The last day has passed." : undefined;
}
