import type { IncomingRequest } from "../aws/http-api";
import { markNonceUsed, type Nonce, putNonce } from "../aws/nonces";
import { addLogFields } from "../aws/telemetry";
import { digest, randomHex } from "../base/crypto";
import { ShopifyAuthError } from "../base/errors";
import { MINUTE } from "../base/time";
import { PATHS } from "../config/routes";
import { appUrl, setting } from "../config/settings";
import type { Shop } from "../shopify/shop";
import { consentUrl } from "../shopify/urls";
import { cookieName, setCookieHeader } from "../web/cookies";
import { type Reply, redirect } from "../web/replies";
import { parseReturnPath, type ReturnPath } from "./return-path";

const NONCE_LIFETIME_MS = 15 * MINUTE;
/** The number of nonce cookies is limited, since API Gateway rejects a request with over 10 KB of headers. */
const MAX_COOKIES = 10;
const NONCE = /^[0-9a-f]{48}$/;
/** A nonce ends with this if its install has already been restarted once. Such a nonce still has 160 random bits. */
const RESTART_MARK = "2e57a27d";

export interface Consent extends Pick<Nonce, "mode" | "optionalScopes"> {
  readonly restarted: boolean;
  readonly returnPath?: ReturnPath;
}

/** A consent whose callback came to the same browser that started it. */
export interface VerifiedConsent extends Consent {
  /** The earliest time at which the merchant can have started this install. */
  readonly since: number;
}

/** Sends the browser to Shopify's consent page, with a nonce bound to the shop and to this browser. */
export async function redirectToConsent(request: IncomingRequest, shop: Shop, consent: Consent): Promise<Reply> {
  const { mode, optionalScopes, restarted, returnPath } = consent;
  const state = restarted ? randomHex(20) + RESTART_MARK : randomHex(24);
  // The cookie has a secret of its own: `state` shows in URLs, so it cannot prove which browser this is.
  const browserSecret = `${Date.now()}.${randomHex()}`;
  const location = consentUrl(shop, {
    clientId: setting("clientId"),
    scopes: [...new Set([...setting("scopes"), ...optionalScopes])],
    redirectUri: appUrl(PATHS.callback),
    state,
    perUser: mode === "online",
  });
  await putNonce(state, {
    binding: digest(shop, browserSecret),
    mode,
    optionalScopes,
    ...(returnPath && { returnTo: returnPath }),
    expiresAt: Date.now() + NONCE_LIFETIME_MS,
  });
  return redirect(location, [
    setCookieHeader(nonceCookieName(state), browserSecret, NONCE_LIFETIME_MS),
    ...headersToExpireOldNonces(request),
  ]);
}

/**
 * Marks the nonce as used, if this browser started this install for this shop (RFC 9700 §4.7). Otherwise it changes
 * nothing, and returns undefined.
 */
export async function consumeNonce(
  request: IncomingRequest,
  shop: Shop,
  state: string,
): Promise<VerifiedConsent | undefined> {
  const browserSecret = NONCE.test(state) ? request.cookies.get(nonceCookieName(state)) : undefined;
  const nonce = browserSecret && (await markNonceUsed(state, digest(shop, browserSecret)));
  if (!nonce) return undefined;
  const { mode, optionalScopes, returnTo, expiresAt } = nonce;
  const restarted = isRestart(state);
  const since = expiresAt - (restarted ? 2 : 1) * NONCE_LIFETIME_MS;
  return { mode, optionalScopes, restarted, returnPath: parseReturnPath(returnTo), since };
}

/** Restarts the install, for a callback whose nonce does not match this browser. If that happens twice, it throws. */
export function restartConsent(request: IncomingRequest, shop: Shop, state: string): Promise<Reply> {
  if (isRestart(state)) {
    throw new ShopifyAuthError(
      "cookies_required",
      "We tried twice, and could not tie the install to this browser. Allow cookies for this site, and finish in the browser that you start in.",
    );
  }
  addLogFields({ outcome: "restarted" });
  return redirectToConsent(request, shop, { mode: "offline", optionalScopes: [], restarted: true });
}

export function isRestart(state: string): boolean {
  return state.endsWith(RESTART_MARK);
}

export function withoutConsentCookie(state: string, reply: Reply): Reply {
  return { ...reply, cookies: [...(reply.cookies ?? []), setCookieHeader(nonceCookieName(state), "", 0)] };
}

function nonceCookieName(state: string): string {
  return cookieName(`nonce-${state.slice(0, 16)}`);
}

function headersToExpireOldNonces({ cookies }: IncomingRequest): string[] {
  const prefix = nonceCookieName("");
  return [...cookies]
    .filter(([name]) => name.startsWith(prefix) && /^[0-9a-f]{16}$/.test(name.slice(prefix.length)))
    .sort(([, a], [, b]) => Number.parseInt(a, 10) - Number.parseInt(b, 10))
    .slice(0, 1 - MAX_COOKIES)
    .map(([name]) => setCookieHeader(name, "", 0));
}
