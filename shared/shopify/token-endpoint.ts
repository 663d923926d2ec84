import { isObject, type JsonObject, parseObject } from "../base/json";
import { DAY, HOUR, SECOND } from "../base/time";
import { callShopify } from "./call";
import { parseList } from "./scopes";
import type { Shop } from "./shop";
import { tokenError } from "./token-errors";
import { tokenUrl } from "./urls";

export type AccessMode = "offline" | "online";

export interface AppCredentials {
  readonly clientId: string;
  readonly clientSecret: string;
}

/** A staff member. Everything but `id` is known in online mode only. */
export interface User {
  readonly id: string;
  readonly firstName?: string;
  readonly lastName?: string;
  readonly email?: string;
  readonly emailVerified?: boolean;
  readonly accountOwner?: boolean;
  readonly collaborator?: boolean;
  readonly locale?: string;
  /** The app's scopes that this user's permissions allow. */
  readonly scopes?: readonly string[];
}

export interface IssuedToken {
  readonly accessToken: string;
  /** When the request was sent. Lifetimes count from then, so that a token never expires earlier than we expect. */
  readonly issuedAt: number;
  readonly scopes?: string[];
  readonly expiresAt?: number;
  readonly refreshToken?: string;
  readonly refreshExpiresAt?: number;
  readonly user?: User;
}

/** The fields of a token request that depend on the OAuth grant type. */
export type GrantRequest = Record<string, string | number>;

/** The timeout for the token endpoint, unless the caller's deadline is sooner. */
export const TOKEN_TIMEOUT_MS = 7 * SECOND;

const LIMITS = { timeoutMs: TOKEN_TIMEOUT_MS, maxBytes: 64 * 1024 };
const EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
const tokenType = (mode: AccessMode): string => `urn:shopify:params:oauth:token-type:${mode}-access-token`;
const expiringField = (mode: AccessMode): GrantRequest => (mode === "offline" ? { expiring: 1 } : {});

export function codeGrantRequest(code: string, mode: AccessMode): GrantRequest {
  return { code, ...expiringField(mode) };
}

export function refreshGrantRequest(refreshToken: string): GrantRequest {
  return { grant_type: "refresh_token", refresh_token: refreshToken };
}

export function tokenExchangeRequest(sessionToken: string, mode: AccessMode): GrantRequest {
  return {
    grant_type: EXCHANGE,
    subject_token: sessionToken,
    subject_token_type: "urn:ietf:params:oauth:token-type:id_token",
    requested_token_type: tokenType(mode),
    ...expiringField(mode),
  };
}

export function migrationRequest(accessToken: string): GrantRequest {
  return { ...tokenExchangeRequest(accessToken, "offline"), subject_token_type: tokenType("offline") };
}

export async function requestToken(
  shop: Shop,
  app: { readonly clientId: string; readonly clientSecret?: string },
  grant: GrantRequest,
): Promise<IssuedToken> {
  const issuedAt = Date.now();
  const sent = { client_id: app.clientId, client_secret: app.clientSecret, ...grant };
  const answer = await callShopify(
    shop,
    {
      method: "POST",
      url: tokenUrl(shop),
      headers: { "content-type": "application/json", accept: "application/json" },
      body: JSON.stringify(sent),
    },
    LIMITS,
  );
  const body = answer.status === 200 ? parseObject(answer.body.toString()) : undefined;
  const issued = body && parseTokenResponse(body, issuedAt);
  if (!issued) throw tokenError(shop, answer, sent);
  return issued;
}

export function isToken(value: unknown): value is string {
  return typeof value === "string" && /^[\x21-\x7e]{1,4096}$/.test(value);
}

function parseTokenResponse(body: JsonObject, issuedAt: number): IssuedToken | undefined {
  if (!isToken(body.access_token)) return undefined;
  const refreshToken = isToken(body.refresh_token) ? body.refresh_token : undefined;
  const expiryAfter = (seconds: unknown): number | undefined => {
    const ms = seconds === null ? Number.NaN : Math.round(Number(seconds) * SECOND);
    return ms >= 0 && ms < 36_500 * DAY ? issuedAt + ms : undefined;
  };
  return {
    accessToken: body.access_token,
    issuedAt,
    scopes: typeof body.scope === "string" ? parseList(body.scope) : undefined,
    // A token that comes with a refresh token expires, even when the response does not say when.
    expiresAt: expiryAfter(body.expires_in) ?? (refreshToken ? issuedAt + HOUR : undefined),
    refreshToken,
    refreshExpiresAt: refreshToken ? (expiryAfter(body.refresh_token_expires_in) ?? issuedAt + 90 * DAY) : undefined,
    user: parseUser(body),
  };
}

function parseUser({ associated_user: user, associated_user_scope: scopes }: JsonObject): User | undefined {
  if (!isObject(user) || !/^\d+$/.test(asText(user.id) ?? "")) return undefined;
  return {
    id: String(user.id),
    firstName: asText(user.first_name),
    lastName: asText(user.last_name),
    email: asText(user.email),
    emailVerified: user.email_verified === true,
    accountOwner: user.account_owner === true,
    collaborator: user.collaborator === true,
    locale: asText(user.locale),
    scopes: parseList(asText(scopes) ?? ""),
  };
}

function asText(value: unknown): string | undefined {
  return typeof value === "string" || typeof value === "number" ? String(value) : undefined;
}
