/** The two tables, for the stack and the local world alike. docs/stored-format.md describes their items. */
export const FORMAT_VERSION = 1;
export const TTL_ATTRIBUTE = "ttl";

export const NONCES_TABLE = { partitionKey: "id" } as const;
export const TOKENS_TABLE = { partitionKey: "shop", sortKey: "id" } as const;

/** Sparse: only shops with work ahead are in it. A shard takes 1,000 writes a second. */
export const DUE_INDEX = { name: "due", partitionKey: "dueShard", sortKey: "dueAt", shards: 16 } as const;
