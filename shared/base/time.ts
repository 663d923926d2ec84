export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export function toIso(ms: number): string {
  return new Date(ms).toISOString();
}

/** Null for a time that is absent, or stored as 0 because it is unknown. */
export function toIsoOrNull(ms: number | undefined): string | null {
  return ms ? toIso(ms) : null;
}

/** DynamoDB's TTL is in epoch seconds. Every other stored time is in milliseconds. */
export function epochSeconds(ms: number): number {
  return Math.ceil(ms / SECOND);
}

/** One second after the first failure, doubling up to `cap`. */
export function backOffMs(failures: number, capMs: number): number {
  return Math.min(SECOND * 2 ** (failures - 1), capMs);
}
