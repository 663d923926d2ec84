const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

/** A day with its year first, or with its month in words. `01/02/2027` could be either of two. */
const DAYS = [
  /^(?<year>\d{4})[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)/,
  // RFC 5322 and Rails' `inspect`, and then JavaScript's `toString`.
  /^([a-z]{3},? )?(?<day>\d\d?) (?<month>[a-z]{3}) (?<year>\d{4})/i,
  /^([a-z]{3} )?(?<month>[a-z]{3}) (?<day>\d\d?),? (?<year>\d{4})/i,
];
const CLOCK = /^[T ](\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?:Z|UTC|GMT)? ?(?:([+-]\d\d):?(\d\d)?)?(?: \(.*\))?$/i;

/** Whether the text is one that tools write for "no time", such as MySQL's zero date or PostgreSQL's infinity. */
export function isNoTime(text: string): boolean {
  return /^(0|0000-00-00( 00:00:00(\.0+)?)?|infinity)$/.test(text);
}

/** A time in milliseconds, or undefined for a form that is unknown or ambiguous. With no zone it is UTC. */
export function parseTime(given: string): number | undefined {
  // Shopify's session stores write seconds or milliseconds. The PostgreSQL store has one column of each.
  const [, whole, fraction = ""] = undoSpreadsheetFormat(given).match(/^(\d{10}|\d{13}|\d{16})(\.\d+)?$/) ?? [];
  if (whole) return Math.round(Number(whole + fraction) * 10 ** (13 - whole.length));

  const text = given.replace(/^ISODate\(["'](.*)["']\)$/, "$1");
  const found = DAYS.map((pattern) => text.match(pattern)).find(Boolean);
  const [, hour, rest = "", zoneHours = "+00", zoneMinutes = "00"] = text.slice(found?.[0].length).match(CLOCK) ?? [];
  if (!found?.groups || !hour) return undefined;
  const { year, month = "", day = "" } = found.groups;
  const padToTwoDigits = (part: unknown): string => String(part).padStart(2, "0");
  const date = `${year}-${padToTwoDigits(MONTHS.indexOf(month.toLowerCase()) + 1 || month)}-${padToTwoDigits(day)}`;
  const ms = Date.parse(`${date}T${padToTwoDigits(hour)}${rest.replace(",", ".")}${zoneHours}:${zoneMinutes}`);
  // Date.parse takes 30 February for a day in March.
  return Number.isNaN(ms) || new Date(date).getUTCDate() !== Number(day) ? undefined : ms;
}

/** Removes a spreadsheet's number formatting. `1.8E+09` has lost digits, so it is left as it is, and then rejected. */
function undoSpreadsheetFormat(text: string): string {
  if (/^\d(([,. ])\d{3})(\2\d{3}){2,3}$/.test(text)) return text.replace(/\D/g, "");
  return /^\d\.\d{9,}e\+?\d\d?$/i.test(text) ? String(Number(text)) : text;
}
