// Written apart from the product's signing code, so that the two cannot share a mistake.
import { createHmac, randomUUID, verify } from "node:crypto";
import { handleOf, type Staff, type State } from "./state";

export type Params = Record<string, string | string[]>;

const nowInSeconds = (): number => Math.floor(Date.now() / 1000);

export function hmacSha256(secret: string, message: string | Buffer): Buffer {
  return createHmac("sha256", secret).update(message).digest();
}

export function signingSecret({ app }: State): string {
  return app.secrets[0] as string;
}

export function hostParameter(domain: string): string {
  return btoa(`admin.shopify.com/store/${handleOf(domain)}`).replace(/=+$/, "");
}

/** Adds `timestamp` and `hmac`. A key with a list ends in `[]`. */
export function signQuery(state: State, params: Params, secret = signingSecret(state)): URLSearchParams {
  const all: Params = { timestamp: String(nowInSeconds()), ...params };
  const lines = sortedPairs(state, all, (key, value) => {
    if (state.behaviour.signingForm === "encoded") return `${formEncode(key)}=${formEncode(String(value))}`;
    const text = typeof value === "string" ? value : `["${value.join('", "')}"]`;
    const name = key.replace(/\[\]$/, "").replaceAll("%", "%25").replaceAll("=", "%3D");
    return `${name}=${text.replaceAll("%", "%25")}`.replaceAll("&", "%26");
  });
  return toQuery({ ...all, hmac: hmacSha256(secret, lines.join("&")).toString("hex") });
}

export function signProxyQuery(state: State, params: Params): URLSearchParams {
  const all: Params = { timestamp: String(nowInSeconds()), ...params };
  const message = sortedPairs(state, all, (key, value) => `${key}=${value}`).join("");
  return toQuery({ ...all, signature: hmacSha256(signingSecret(state), message).toString("hex") });
}

/**
 * Shopify's documented Ruby and its Python library sort the finished pairs, by their bytes. Its JavaScript library,
 * which the encoded form stands for, sorts the keys by locale.
 */
function sortedPairs(state: State, params: Params, write: (key: string, value: string | string[]) => string): string[] {
  const entries = Object.entries(params);
  if (state.behaviour.signingForm === "encoded") {
    return entries.sort(([a], [b]) => a.localeCompare(b, "en")).map(([key, value]) => write(key, value));
  }
  return entries
    .map(([key, value]) => Buffer.from(write(key, value)))
    .sort(Buffer.compare)
    .map(String);
}

export function signSessionToken(
  state: State,
  domain: string,
  staff: Staff,
  claims: object = {},
  secret = signingSecret(state),
): string {
  const now = nowInSeconds();
  const payload = {
    iss: `https://${domain}/admin`,
    dest: `https://${domain}`,
    aud: state.app.clientId,
    sub: staff.id,
    exp: now + 60,
    nbf: now,
    iat: now,
    jti: randomUUID(),
    sid: randomUUID(),
    ...claims,
  };
  const signed = [{ alg: "HS256", typ: "JWT" }, payload]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");
  return `${signed}.${hmacSha256(secret, signed).toString("base64url")}`;
}

/** The user id in a valid session token for this app and shop. */
export function verifiedUserId({ app }: State, domain: string, token: string): string | undefined {
  const jwt = splitJwt(token);
  if (!jwt || !app.secrets.some((secret) => hmacSha256(secret, jwt.signed).equals(jwt.signature))) return undefined;
  const { aud, dest, exp, sub } = jwt.claims;
  return aud === app.clientId && dest === `https://${domain}` && exp > nowInSeconds() ? sub : undefined;
}

export function verifyAndConsumeAssertion(state: State, domain: string, token: string): boolean {
  const jwt = splitJwt(token);
  const key = state.app.publicKeys.get(jwt?.header.kid);
  if (!jwt || !key || jwt.header.alg !== (key.asymmetricKeyType === "ec" ? "ES256" : "RS256")) return false;
  const { iss, sub, aud, iat, exp, jti } = jwt.claims;
  const valid =
    verify("sha256", Buffer.from(jwt.signed), { key, dsaEncoding: "ieee-p1363" }, jwt.signature) &&
    iss === state.app.clientId &&
    sub === iss &&
    aud === `https://${domain}/admin/oauth/access_token` &&
    exp > nowInSeconds() &&
    exp - iat <= 300 &&
    typeof jti === "string" &&
    !state.usedAssertions.has(jti);
  if (valid) state.usedAssertions.add(jti);
  return valid;
}

type Parsed = ReturnType<typeof JSON.parse>;

function splitJwt(token: string): { header: Parsed; claims: Parsed; signed: string; signature: Buffer } | undefined {
  try {
    const [head = "", body = "", signature = ""] = token.split(".");
    const [header, claims] = [head, body].map((part) => Object(JSON.parse(Buffer.from(part, "base64url").toString())));
    return { header, claims, signed: `${head}.${body}`, signature: Buffer.from(signature, "base64url") };
  } catch {
    return undefined;
  }
}

function formEncode(text: string): string {
  return encodeURIComponent(text).replace(/[!'()~]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}

function toQuery(params: Params): URLSearchParams {
  return new URLSearchParams(
    Object.entries(params).flatMap(([key, value]) => [value].flat().map((one): [string, string] => [key, one])),
  );
}
