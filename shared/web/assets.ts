import { createHash } from "node:crypto";
import { readFileSync, realpathSync, type Stats, statSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { brotliCompressSync, constants, gzipSync } from "node:zlib";
import type { Context } from "aws-lambda";
import {
  enforceResponseSizeLimit,
  type HttpEvent,
  type HttpResult,
  type IncomingRequest,
  MAX_RESULT_BYTES,
  readEvent,
  refuseTooLargeResponse,
} from "../aws/http-api";
import { runInvocation } from "../aws/telemetry";
import { invalidSetting } from "../base/env";
import { ShopifyAuthError } from "../base/errors";
import { cacheControl, contentType, isCompressible, isPublicName } from "./asset-names";
import { errorReply, SAFE_HEADERS } from "./replies";

type Encoding = "br" | "gzip";

interface Asset {
  /** The path inside the assets folder, as the request gave it. */
  readonly name: string;
  readonly file: string;
  readonly stats: Stats;
}

/** A file's ETag and compressed forms. `version` shows when the file has changed, as it does in local development. */
type CachedAsset = { readonly version: string; readonly etag: string } & { [Key in Encoding]?: Buffer };

/** Below this, compression saves less than a packet. */
const COMPRESS_FROM_BYTES = 1024;
/** A file is sent as base64, which makes it a third larger. */
const MAX_SENT_BYTES = MAX_RESULT_BYTES * 0.75;
/** A larger file would have to shrink more than tenfold to fit, so no memory is spent on trying. */
const MAX_BYTES_TO_COMPRESS = 10 * MAX_SENT_BYTES;
/** Browsers require this header before a storefront or an extension may use a font or a module. */
const ANY_ORIGIN = { "access-control-allow-origin": "*" };

/**
 * Serves the files of `folder` to anyone, and gives every other request to `handler`.
 * A relative folder is below the working directory, which in Lambda is the bundle's root.
 *
 * - It never serves a folder, a hidden file (except below `.well-known/`), or a link that leads out of `folder`.
 * - A name with a hash is cached for a year. Any other is revalidated by its `ETag`. A hash that could be words or a
 *   date does not count, so about one in four of Vite's names costs a 304 on each use.
 * - Text of 1 KB or more is sent with Brotli or gzip. A file over 4.5 MB as sent gets a 500. `Range` is ignored.
 * - Other origins may read the files, so that a storefront can load a font or a module. HTML files cannot be framed.
 */
export function withAssets<Result>(
  folder: string,
  handler: (event: HttpEvent, context: Context) => Result | Promise<Result>,
): (event: HttpEvent, context?: Context) => Promise<Result | HttpResult> {
  // An empty name would serve the working directory, which holds the app's code.
  if (!folder?.trim()) throw invalidSetting("withAssets's folder", "must not be empty");
  const root = resolve(folder);
  const cache = new Map<string, CachedAsset>();
  let real: string | undefined;
  // Every request passes through here, so the folder is resolved only once.
  function getRoot(): string {
    real ??= resolveRoot(root, folder);
    return real;
  }

  return async (event, context) => {
    try {
      const request = readEvent(event);
      const asset = ["GET", "HEAD"].includes(request.method) && findAsset(getRoot(), request.path);
      if (asset) return enforceResponseSizeLimit(serveAsset(asset, request, cache));
    } catch (error) {
      if (!(error instanceof ShopifyAuthError)) throw error;
      return runInvocation("asset", context, async () => errorReply(error));
    }
    return handler(event, context as Context);
  };
}

function resolveRoot(root: string, folder: string): string {
  if (statSync(root, { throwIfNoEntry: false })?.isDirectory()) return realpathSync(root);
  throw invalidSetting(`withAssets's folder "${folder}"`, "is missing. List it in the function's assets prop");
}

function findAsset(root: string, path: string): Asset | undefined {
  try {
    const name = decodeURIComponent(path).slice(1);
    if (!isPublicName(name)) return undefined;
    const stats = statSync(join(root, name), { throwIfNoEntry: false });
    if (!stats?.isFile()) return undefined;
    const file = realpathSync(join(root, name));
    return file.startsWith(join(root, sep)) ? { name, file, stats } : undefined;
  } catch {
    // The path has a bad escape, a zero byte or too long a name, so no such file exists.
    return undefined;
  }
}

function serveAsset(
  { name, file, stats }: Asset,
  { method, headers: sent }: IncomingRequest,
  cache: Map<string, CachedAsset>,
) {
  const type = contentType(name);
  const compress = isCompressible(type) && stats.size >= COMPRESS_FROM_BYTES;
  const encoding = compress ? chooseEncoding(sent["accept-encoding"]) : undefined;
  if (stats.size > (encoding ? MAX_BYTES_TO_COMPRESS : MAX_SENT_BYTES)) {
    return refuseTooLargeResponse(`would hold a file of ${stats.size} bytes in base64`, ANY_ORIGIN);
  }

  const version = `${stats.size} ${stats.ctimeMs}`;
  let cached = cache.get(file);
  if (cached?.version !== version) {
    // The ETag comes from the content, since all files in a CDK bundle have the same modification time. It is sent as a
    // weak ETag, so that it is valid for every encoding.
    cached = { version, etag: `"${createHash("sha256").update(readFileSync(file)).digest("base64url").slice(0, 22)}"` };
    cache.set(file, cached);
  }
  const headers: Record<string, string> = {
    etag: `W/${cached.etag}`,
    "cache-control": cacheControl(name),
    ...ANY_ORIGIN,
    "x-content-type-options": "nosniff",
    ...(type.startsWith("text/html") && { "content-security-policy": SAFE_HEADERS["content-security-policy"] }),
    ...(compress && { vary: "accept-encoding" }),
  };
  const clientEtags = sent["if-none-match"]?.trim();
  if (clientEtags === "*" || clientEtags?.includes(cached.etag)) return { statusCode: 304, headers, body: "" };

  if (encoding) {
    cached[encoding] ??= compressBytes(readFileSync(file), encoding);
    headers["content-encoding"] = encoding;
  }
  const encoded = encoding && cached[encoding];
  Object.assign(headers, { "content-type": type, "content-length": String(encoded?.length ?? stats.size) });
  if (method === "HEAD") return { statusCode: 200, headers, body: "" };
  return { statusCode: 200, headers, body: (encoded ?? readFileSync(file)).toString("base64"), isBase64Encoded: true };
}

/** Picks the encoding that the client's Accept-Encoding header prefers (RFC 9110 §12.5.3). */
function chooseEncoding(header = ""): Encoding | undefined {
  const weights = new Map<string | undefined, number>();
  for (const entry of header.toLowerCase().split(",")) {
    const [name, weight = "q=1"] = entry.split(";").map((part) => part.trim());
    weights.set(name, Number(weight.slice(2)) || 0);
  }
  const weight = (name: Encoding): number => weights.get(name) ?? weights.get("*") ?? 0;
  const best = weight("gzip") > weight("br") ? "gzip" : "br";
  return weight(best) > 0 ? best : undefined;
}

function compressBytes(bytes: Buffer, encoding: Encoding): Buffer {
  // Brotli's default quality takes seconds on a large script.
  return encoding === "gzip"
    ? gzipSync(bytes)
    : brotliCompressSync(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: 5 } });
}
