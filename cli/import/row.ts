/** One record of an export, with a plain value or a list in each column, or why it cannot be read. */
export type Row = { readonly where: string } & ({ readonly fields: Fields } | { readonly problem: string });

export type Fields = ReadonlyMap<string, unknown>;

/** In characters. The limit is on a record and not on a line, since an array often stands on one line. */
export const MAX_RECORD_CHARS = 1024 * 1024;
export const TOO_LONG = "it is too long: a record may have 1 MB";

/** `accessToken`, `accesstoken` and `access_token` are one column, as different databases export it. */
export function columnKey(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\d]/gu, "");
}

/** A value as text, or undefined if it is one of the ways in which exports write null. */
export function cellText(value: unknown): string | undefined {
  const text = String(value ?? "").trim();
  return /^(|null|\\N)$/i.test(text) ? undefined : text;
}
