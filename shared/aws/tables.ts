/** The two tables, for the stack and the local world alike. docs/stored-format.md describes their items. */
export const FORMAT_VERSION = 1;
export const TTL_ATTRIBUTE = "ttl";

export const NONCES_TABLE = { partitionKey: "id" } as const;
export const TOKENS_TABLE = { partitionKey: "shop", sortKey: "id" } as const;

/**
 * A sparse index of the shops that have work due. Each shard takes 1,000 writes a second. Pending uninstalls and
 * redacts have a shard of their own, so that a backlog of refreshes cannot delay them.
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

/** The folder of the payload bucket for pending deliveries whose body is too large for a table item. */
export const WAITING_FOLDER = "waiting";
