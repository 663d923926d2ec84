import type { IncomingRequest } from "../aws/http-api";
import { setting } from "../config/settings";
import { REAUTHORIZE_HEADER, RETRY_HEADER } from "./frame";
import { type Reply, SAFE_HEADERS } from "./replies";

/**
 * Under `Referrer-Policy: no-referrer`, a browser posts the app's own forms with `Origin: null`. Those count as ours.
 */
export function isFromOtherOrigin({ headers }: IncomingRequest): boolean {
  const { origin, "sec-fetch-site": site } = headers;
  if (origin === undefined || (origin === "null" && site === "same-origin")) return false;
  return origin !== new URL(setting("appUrl")).origin;
}

/** Extensions run on several origins, including `null`. `*` is safe, since browsers never allow it with cookies. */
export function corsHeaders(): Record<string, string> {
  return {
    "access-control-allow-origin": "*",
    "access-control-expose-headers": `${RETRY_HEADER}, ${REAUTHORIZE_HEADER}`,
  };
}

export function isPreflight(request: IncomingRequest): boolean {
  const { method, headers } = request;
  if (method !== "OPTIONS") return false;
  return "access-control-request-method" in headers || (isFromOtherOrigin(request) && !headers.authorization);
}

/** Allows any header, since only the session token grants access. A wildcard would not cover `Authorization`. */
export function preflightReply({ headers }: IncomingRequest): Reply {
  const asked = (headers["access-control-request-headers"] ?? "").toLowerCase().split(",");
  const names = asked.map((name) => name.trim()).filter((name) => /^[\w.-]+$/.test(name));
  return {
    statusCode: 204,
    headers: {
      ...SAFE_HEADERS,
      ...corsHeaders(),
      "access-control-allow-methods": "GET, HEAD, POST, PUT, PATCH, DELETE",
      "access-control-allow-headers": [...new Set(["authorization", "content-type", ...names])].join(", "),
      "access-control-max-age": "7200",
    },
    body: "",
  };
}
