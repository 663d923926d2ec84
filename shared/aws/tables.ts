/** The two tables, for the stack and the local world alike. docs/stored-format.md describes their items. */
export const FORMAT_VERSION = 1;
export const TTL_ATTRIBUTE = "ttl";

export const NONCES_TABLE = { partitionKey: "id" } as const;
export const TOKENS_TABLE = { partitionKey: "shop", sortKey: "id" } as const;

/**
 * Sparse: only shops with work ahead are in it. A shard takes 1,000 writes a second. Waiting uninstalls and
 * redacts have one more to themselves, so that no backlog of renewals holds them up.
 */
export const DUE_INDEX = {
  name: "due",
  partitionKey: "dueShard",
  sortKey: "dueAt",
  shards: 16,
  departureShard: 16,
  /** Shops that use the app key and have no work ahead. The sweep only counts them. */
  appKeyShard: 17,
} as const;

/** The folder of the payload bucket that holds the bodies too large for a waiting delivery's item. */
export const WAITING_FOLDER = "waiting";
