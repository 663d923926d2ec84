// Works out from a file's name whether and how to serve it.

const CONTENT_TYPES: Record<string, string> = {
  apng: "image/apng",
  avif: "image/avif",
  bmp: "image/bmp",
  cjs: "text/javascript",
  css: "text/css",
  csv: "text/csv",
  eot: "application/vnd.ms-fontobject",
  gif: "image/gif",
  glb: "model/gltf-binary",
  gltf: "model/gltf+json",
  gz: "application/gzip",
  htm: "text/html",
  html: "text/html",
  ico: "image/x-icon",
  ics: "text/calendar",
  jpeg: "image/jpeg",
  jpg: "image/jpeg",
  js: "text/javascript",
  json: "application/json",
  m4a: "audio/mp4",
  map: "application/json",
  md: "text/markdown",
  mjs: "text/javascript",
  mov: "video/quicktime",
  mp3: "audio/mpeg",
  mp4: "video/mp4",
  ogg: "audio/ogg",
  otf: "font/otf",
  pdf: "application/pdf",
  png: "image/png",
  svg: "image/svg+xml",
  ttf: "font/ttf",
  txt: "text/plain",
  vtt: "text/vtt",
  wasm: "application/wasm",
  wav: "audio/wav",
  webm: "video/webm",
  webmanifest: "application/manifest+json",
  webp: "image/webp",
  woff: "font/woff",
  woff2: "font/woff2",
  xlsx: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
  xml: "application/xml",
  zip: "application/zip",
};

export function contentType(name: string): string {
  const extension = name.match(/\.(\w+)$/)?.[1]?.toLowerCase() ?? "";
  const type = Object.hasOwn(CONTENT_TYPES, extension)
    ? (CONTENT_TYPES[extension] as string)
    : "application/octet-stream";
  return type.startsWith("text/") ? `${type}; charset=utf-8` : type;
}

/** Rejects ".." and hidden files such as .env. The folder .well-known is public (RFC 8615). */
export function isPublicName(name: string): boolean {
  return !/(^|\/)(\.(?!well-known\/)|\/|$)|\\/.test(name);
}

export function cacheControl(name: string): string {
  return hasContentHash(name) ? "public, max-age=31536000, immutable" : "public, no-cache";
}

export function isCompressible(type: string): boolean {
  return /^text\/|[/+](json|xml|wasm|ttf|otf|bmp|x-icon)$/.test(type);
}

/**
 * Whether a file's name holds a hash of its content. Browsers cache such a file for a year, which cannot be undone,
 * while a missed hash costs only a 304. So anything that could be words, a size or a date does not count as a hash.
 */
export function hasContentHash(name: string): boolean {
  if (/\.html?$/i.test(name)) return false;
  // webpack, Parcel and Rollup 3 write hex.
  const hex = name.match(/[^/][.-]([\da-f]{8}|[\da-f]{10}|[\da-f]{16,64})(\.[a-z][a-z\d]*)+$/)?.[1];
  if (hex) return splitIntoWords(hex).length >= 3;

  // Vite writes eight characters of base64url, and esbuild eight of base32. A name that a person chose can look
  // similar.
  const hash = name.match(/[^/]-([\w-]{8})(\.[a-z][a-z\d]*)+$/)?.[1];
  if (!hash || !/(^|\/)assets\/|\.(m?js|css)(\.map)?$/.test(name)) return false;
  const mixed = /[A-Z]/.test(hash) && /[a-z]|^[A-Z2-7]+$/.test(hash);
  if (!mixed || /[_-].*[_-]/.test(hash)) return false;
  const parts = splitIntoWords(hash);
  const letterRuns = parts.filter((part) => /^[A-Za-z][a-z]{2,}$/.test(part));
  const withoutVowels = letterRuns.filter((part) => !/[aeiouy]/i.test(part));
  const hasWord = letterRuns.some((part) => part.length > 3 && !withoutVowels.includes(part));
  return !hasWord && parts.length + withoutVowels.length >= 4;
}

/** Splits text wherever a reader would see a new word or number begin. */
function splitIntoWords(text: string): string[] {
  return text.match(/[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+/g) ?? [];
}
