import { setting } from "../config/settings";

function cookiePath(): string {
  return new URL(setting("appUrl")).pathname;
}

/** The `__Host-` prefix stops sibling hosts from setting the cookie, but browsers allow it only with the root path. */
export function cookieName(name: string): string {
  return `${cookiePath() === "/" ? "__Host-" : "__Secure-"}shopify-auth-${name}`;
}

/** Builds a Set-Cookie value. SameSite is Lax, since the browser comes back from Shopify with a top-level GET. */
export function setCookieHeader(fullName: string, value: string, lifetimeMs: number): string {
  return `${fullName}=${value}; Max-Age=${lifetimeMs / 1000}; Path=${cookiePath()}; HttpOnly; Secure; SameSite=Lax`;
}
