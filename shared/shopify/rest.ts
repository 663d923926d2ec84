import { hasCode } from "../base/errors";
import { isObject } from "../base/json";
import {
  type AdminResponse,
  adminError,
  parseBody,
  REFUSED_MESSAGE,
  redactAndShorten,
  unavailableError,
} from "./admin-errors";
import type { AdminRequest } from "./admin-request";
import { requireAdminApiUrl } from "./urls";

export interface RestResult<Data> {
  readonly status: number;
  readonly headers: Record<string, string | undefined>;
  /** The body: JSON, `{}` if it is empty, else text. An integer past 2^53 is a string, so that no id loses digits. */
  readonly data: Data;
}

export function parseRestResult(answer: AdminResponse): RestResult<unknown> {
  const { status, headers, body } = answer;
  if (status >= 400) throw adminError("rest_error", answer, REFUSED_MESSAGE);
  if (status >= 300) {
    const location = headers.location?.replaceAll(answer.accessToken, "[token]");
    // The URL's query is left out of the message, since it can hold a signature.
    const where = redactAndShorten(location?.split("?")[0] ?? "nowhere");
    throw adminError("rest_error", answer, `Shopify's redirect to ${where} was not followed`, { location });
  }
  const data = parseBody(body);
  return { status, headers, data: typeof data === "string" && !String(body).trim() ? {} : data };
}

/** Reads one page of a list: its items, and the URL of the next page. */
export function readRestPage(answer: AdminResponse): { items: unknown[]; next: string | undefined } {
  const { data, headers } = parseRestResult(answer);
  // Skipping a page that is not JSON would silently lose its items.
  if (typeof data === "string") throw unavailableError(answer);
  const items = (isObject(data) ? Object.values(data) : [data]).find(Array.isArray) ?? [];
  return { items, next: nextLink(headers.link) };
}

/** The next page's URL in a `Link` header (RFC 8288). A URL can hold commas, so the header is not split on them. */
export function nextLink(header: string | undefined): string | undefined {
  return header?.match(/<([^<>]*)>\s*;\s*rel="?next\b/)?.[1];
}

/** The GET that a 303 asks for (RFC 9110 §15.4.4), if it stays within this shop's admin. */
export function requestForSeeOther(
  { shop, status, headers: { location } }: AdminResponse,
  from: string,
): AdminRequest | undefined {
  if (status !== 303 || !location || !URL.canParse(location, from)) return undefined;
  const url = new URL(location, from).href;
  try {
    requireAdminApiUrl(shop, url);
    return { method: "GET", url, readOnly: true };
  } catch (error) {
    if (hasCode(error, "invalid_request")) return undefined;
    throw error;
  }
}
