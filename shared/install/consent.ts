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
import { cookieName, setCookie } from "../web/cookies";
import { type Reply, redirect } from "../web/replies";
import { parseReturnPath, type ReturnPath } from "./return-path";

const NONCE_LIFETIME_MS = 15 * MINUTE;
/** API Gateway refuses a request whose headers pass 10 KB. */
const MAX_COOKIES = 10;
const NONCE = /^[0-9a-f]{48}$/;
/** A nonce that ends so belongs to an install that has been restarted once. It keeps 160 random bits. */
const RESTART_MARK = "2e57a27d";

export interface Consent extends Pick<Nonce, "mode" | "optionalScopes"> {
  readonly restarted: boolean;
  readonly returnPath?: ReturnPath;
}

/** A consent that has come back to the browser that asked for it. */
export interface VerifiedConsent extends Consent {
  /** The merchant set out no earlier than this. */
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
    setCookie(nonceCookieName(state), browserSecret, NONCE_LIFETIME_MS),
    ...expireOldNonceCookies(request),
  ]);
}

/** Uses the nonce if this browser began this install for this shop (RFC 9700 §4.7). Else spends nothing. */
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

/** Answers a callback that cannot be tied to this browser: the install starts again, once. */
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
  return { ...reply, cookies: [...(reply.cookies ?? []), setCookie(nonceCookieName(state), "", 0)] };
}

function nonceCookieName(state: string): string {
  return cookieName(`nonce-${state.slice(0, 16)}`);
}

function expireOldNonceCookies({ cookies }: IncomingRequest): string[] {
  const prefix = nonceCookieName("");
  return [...cookies]
    .filter(([name]) => name.startsWith(prefix) && /^[0-9a-f]{16}$/.test(name.slice(prefix.length)))
    .sort(([, a], [, b]) => Number.parseInt(a, 10) - Number.parseInt(b, 10))
    .slice(0, 1 - MAX_COOKIES)
    .map(([name]) => setCookie(name, "", 0));
}
