import type { IncomingRequest } from "../aws/http-api";
import { safeEqual, signForPurpose } from "../base/crypto";
import { ShopifyAuthError } from "../base/errors";
import { parseObject } from "../base/json";
import { DAY, HOUR } from "../base/time";
import { asShop, type Shop } from "../shopify/shop";
import { cookieName, setCookieHeader } from "../web/cookies";
import { isFromOtherOrigin } from "../web/cors";

/** Who is signed in to a standalone app. Only a callback whose nonce matches the browser creates a login. */
export interface Login {
  readonly shop: Shop;
  readonly installId: string;
  readonly userId?: string;
}

export function createLoginCookie(login: Login, secret: string): string {
  return createSignedCookie("login", { ...login, expiresAt: Date.now() + HOUR }, secret, HOUR);
}

/**
 * Records only that this browser has signed in to the shop before. It has no `expiresAt`, so it never counts as a
 * login.
 */
export function createReturningCookie(shop: Shop, secret: string): string {
  return createSignedCookie("returning", { shop }, secret, 90 * DAY);
}

/** The shop that the login cookie names, without verifying it. Use it only to choose which record to prefetch. */
export function unverifiedLoginShop({ cookies }: IncomingRequest): Shop | undefined {
  const claims = cookies.get(cookieName("login"))?.split(".")[0] ?? "";
  return asShop(parseObject(Buffer.from(claims, "base64url").toString())?.shop);
}

export function readLoginCookie(request: IncomingRequest, secrets: readonly string[]): Login | undefined {
  const { expiresAt, ...login } = readSignedCookie(request, "login", secrets);
  return expiresAt > Date.now() ? login : undefined;
}

export function hasSignedInBefore(request: IncomingRequest, shop: Shop, secrets: readonly string[]): boolean {
  return readSignedCookie(request, "returning", secrets).shop === shop;
}

/**
 * Protects against cross-site request forgery. The browser sends the cookie whichever site caused the request, so
 * another site may only link to the app.
 */
export function rejectOtherOrigin(request: IncomingRequest): void {
  const { origin, "sec-fetch-site": site, "sec-fetch-dest": destination } = request.headers;
  const reads = ["GET", "HEAD", "OPTIONS"].includes(request.method);
  // A script or image tag on a sibling host sends the cookie, but no Origin header.
  const embeddedElsewhere = destination !== undefined && (site === "same-site" || site === "cross-site");
  if (reads && (destination === "document" || (origin === undefined && !embeddedElsewhere))) return;
  if (origin !== undefined && !isFromOtherOrigin(request)) return;
  throw new ShopifyAuthError("wrong_origin", "The request's Origin is not this app.");
}

function createSignedCookie(name: string, claims: object, secret: string, lifetimeMs: number): string {
  const text = Buffer.from(JSON.stringify(claims)).toString("base64url");
  return setCookieHeader(cookieName(name), appendSignature(text, secret), lifetimeMs);
}

/** Returns an empty object if the cookie is missing or its signature is wrong. */
function readSignedCookie(
  { cookies }: IncomingRequest,
  name: string,
  secrets: readonly string[],
): Login & { expiresAt: number } {
  const cookie = cookies.get(cookieName(name)) ?? "";
  const claims = cookie.split(".")[0] as string;
  const genuine = secrets.some((secret) => safeEqual(cookie, appendSignature(claims, secret)));
  return JSON.parse(genuine ? Buffer.from(claims, "base64url").toString() : "{}");
}

function appendSignature(claims: string, secret: string): string {
  return `${claims}.${signForPurpose("login cookie", claims, secret)}`;
}
