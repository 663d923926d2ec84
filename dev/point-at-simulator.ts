import { buffer } from "node:stream/consumers";
import { brotliDecompressSync, unzipSync } from "node:zlib";
import type { LocalResponse } from "./server";
import { SIMULATED_PAGE } from "./simulator/admin-page";
import { APP_BRIDGE, REPLACED } from "./simulator/cdn";

const APP_BRIDGE_TAG = /<(?:script|link)\b[^>]*>/gi;
const DECODERS: Record<string, (body: Buffer) => Buffer> = {
  identity: (body) => body,
  gzip: unzipSync,
  deflate: unzipSync,
  br: brotliDecompressSync,
};

/**
 * Replaces Shopify's hosts with the simulator's in an app's response: in the App Bridge script tag, in the content
 * security policy, and in a redirect to consent or to the admin. Shopify's own libraries write those hosts.
 */
export async function pointAtSimulator(response: LocalResponse, simulatorUrl: string): Promise<LocalResponse> {
  const atSimulator = (url: string): string => `${simulatorUrl}/${url.slice("https://".length)}`;
  const replaceAppBridgeUrl = (text: string): string =>
    text.replace(APP_BRIDGE, `${atSimulator(APP_BRIDGE)}?${REPLACED}`);
  const replacePageUrl = (url: string): string => (SIMULATED_PAGE.test(url) ? atSimulator(url) : url);
  const changes: Record<string, (value: string) => string> = {
    "content-security-policy": (policy) => allowSimulatorInPolicy(policy, new URL(simulatorUrl).origin),
    link: replaceAppBridgeUrl,
    location: replacePageUrl,
    "x-shopify-api-request-failure-reauthorize-url": replacePageUrl,
  };
  const headers = Object.fromEntries(
    Object.entries(response.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]),
  );
  for (const [name, change] of Object.entries(changes)) {
    if (headers[name]) headers[name] = [headers[name]].flat().map(change);
  }

  const decode = DECODERS[String(headers["content-encoding"] ?? "identity")];
  if (!decode || !/^text\/html/i.test(String(headers["content-type"]))) return { ...response, headers };
  const body = response.stream ? await buffer(response.stream) : Buffer.from(response.body ?? "");
  // Latin-1 keeps every byte, whatever the page's encoding is.
  const page = body.length > 0 ? decode(body).toString("latin1") : "";
  const changed = page.replace(APP_BRIDGE_TAG, replaceAppBridgeUrl);
  if (changed === page) return { status: response.status, headers, body };
  // A cached copy would name a simulator that has stopped.
  for (const name of ["content-encoding", "content-length", "etag", "last-modified"]) delete headers[name];
  return {
    status: response.status,
    headers: { ...headers, "cache-control": "no-store" },
    body: Buffer.from(changed, "latin1"),
  };
}

/** Allows the simulator only where Shopify is allowed, so that a policy which would fail there fails here. */
function allowSimulatorInPolicy(policy: string, origin: string): string {
  return policy.replace(/[^;,]+/g, (directive) => {
    const [name = "", ...sources] = directive.trim().split(/\s+/);
    const host = name === "frame-ancestors" ? "admin" : /^(script|default)-src/.test(name) ? "cdn" : undefined;
    const real = [`${host}.shopify.com`, "*.shopify.com"].flatMap((domain) => [domain, `https://${domain}`]);
    const allowed =
      host && sources.some((source) => source === "https:" || real.includes(source.replace(/(?<=\.com)\/.*/, "")));
    return allowed && !sources.includes(origin) ? `${directive.trimEnd()} ${origin}` : directive;
  });
}
