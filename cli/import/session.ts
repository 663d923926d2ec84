import { ShopifyAuthError } from "../../shared/base/errors";
import { DAY } from "../../shared/base/time";
import { parseList } from "../../shared/shopify/scopes";
import { parseTypedShop, type Shop } from "../../shared/shopify/shop";
import { type IssuedToken, isToken } from "../../shared/shopify/token-endpoint";
import { type ColumnMapping, Columns, type Field, isLaravel } from "./columns";
import { decryptLaravel, isLaravelCiphertext, isOtherCiphertext, requireLaravelKeys } from "./encrypted";
import { cellText, columnKey, type Fields, type Row } from "./row";
import { isNoTime, parseTime } from "./time";

const OFFLINE = /^(false|f|no|0(\.0+)?(e\+?0+)?)$/i;
const ONLINE = /^(true|t|yes|1(\.0+)?(e\+?0+)?)$/i;

export interface ImportedSession {
  readonly shop: Shop;
  readonly issued: IssuedToken;
}

/**
 * Returns undefined for a row with nothing to import: an online session, a deleted shop, or an unfinished install. No
 * error quotes a value, since a shifted column could put a token in any field.
 */
export function parseSession(row: Row, columns = new Columns()): ImportedSession | undefined {
  if ("problem" in row) throw badRowError(row.problem);
  const { fields } = row;
  const mapping = columns.choose([...fields.keys()]);
  if (!isShopRow(fields, mapping)) return undefined;
  function text(field: Field): string | undefined {
    const value = readCell(field, fields, mapping);
    if (Array.isArray(value) && field !== "scope") throw badRowError(`${field} is not a plain value`);
    return cellText(value);
  }

  if (!OFFLINE.test(text("isOnline") ?? "false")) throw badRowError("isOnline is neither true nor false");
  const shop = parseTypedShop(text("shop"));
  // A bare name is not enough here: it could be any other column's value.
  if (!text("shop")?.includes(".")) throw badRowError("shop is not a myshopify.com domain");

  const [accessToken, refreshToken] = [parseTokenField("accessToken", text), parseTokenField("refreshToken", text)];
  if (!accessToken && !refreshToken) return undefined;
  if (!accessToken) throw badRowError("accessToken is missing");
  // A list can also stand as JSON, or as PostgreSQL's {a,b}.
  const scopes = parseList(text("scope")?.replace(/[[\]{}"]/g, "") ?? "");
  if (!scopes.every((scope) => /^\w+$/.test(scope))) throw badRowError("scope is not a list of scopes");

  const [expiresAt, refreshExpiresAt] = [parseTimeField("expires", text), parseTimeField("refreshTokenExpires", text)];
  const issued = { accessToken, scopes, issuedAt: Date.now() };
  if (!refreshToken) {
    if (expiresAt || refreshExpiresAt) throw badRowError("the token expires, but refreshToken is missing");
    return { shop, issued };
  }
  // If the expiry is unknown, the token is treated as expired, so that its first use refreshes it.
  return {
    shop,
    issued: {
      ...issued,
      refreshToken,
      expiresAt: expiresAt ?? 0,
      refreshExpiresAt: refreshExpiresAt ?? Date.now() + 30 * DAY,
    },
  };
}

/** False for a user's online session, and for a deleted or uninstalled shop. */
export function isShopRow(fields: Fields, mapping: ColumnMapping): boolean {
  if (hasUninstalled(fields)) return false;
  const online = cellText(readCell("isOnline", fields, mapping));
  if (online) return !ONLINE.test(online);

  const other = (key: string): string => textInColumn(fields, key);
  // Shopify's library names a user's session {shop}_{user id}, and Rails keeps users in a table of their own.
  if (/\.myshopify\.com_\d+$/.test(other("id")) || other("shopifyuserid")) return false;
  // Laravel's table also holds shops that have uninstalled, and ordinary users, who have a password hash.
  return !(isLaravel(mapping.values()) && (other("deletedat") || /^\$(2y|argon2)/.test(other("password"))));
}

/** Gadget keeps a shop after an uninstall, with the state `{ "created": "uninstalled" }`: nested, or as text. */
export function hasUninstalled(fields: Fields): boolean {
  const state = textInColumn(fields, "statecreated") || textInColumn(fields, "state");
  return /^\W*(created\W+)?uninstalled\W*$/i.test(state) && textInColumn(fields, "myshopifydomain") !== "";
}

function textInColumn(fields: Fields, key: string): string {
  return cellText([...fields].find(([name]) => columnKey(name) === key)?.[1]) ?? "";
}

function readCell(field: Field, fields: Fields, mapping: ColumnMapping): unknown {
  const column = mapping.get(field);
  return column === undefined ? undefined : fields.get(column);
}

function parseTokenField(field: Field, text: (field: Field) => string | undefined): string | undefined {
  const stored = text(field);
  if (stored === undefined) return undefined;
  const value = isLaravelCiphertext(stored) ? decryptLaravel(stored, requireLaravelKeys(field)) : stored;
  if (value === undefined) throw badRowError(`${field} is encrypted, and APP_KEY does not decrypt it`);
  if (isOtherCiphertext(value)) throw badRowError(`${field} is encrypted. Export it through the app's own code`);
  if (!isToken(value)) throw badRowError(`${field} holds spaces or odd characters`);
  return value;
}

function parseTimeField(field: Field, text: (field: Field) => string | undefined): number | undefined {
  const given = text(field);
  if (given === undefined || isNoTime(given)) return undefined;
  const ms = parseTime(given);
  if (ms === undefined && /^[\d.,]+e\+?\d+$/i.test(given)) {
    throw badRowError(`${field} is not a time: a spreadsheet has rounded it. Use the export as the database wrote it`);
  }
  if (ms === undefined) throw badRowError(`${field} is not a time. Export it as ISO 8601, or as epoch seconds`);
  return ms;
}

function badRowError(problem: string): ShopifyAuthError {
  return new ShopifyAuthError("invalid_request", `${problem}.`);
}
