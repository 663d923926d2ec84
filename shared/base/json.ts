export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Puts quotes around each integer that a JavaScript number would round. `json` must be valid JSON. */
export function quoteLongIntegers(json: string): string {
  if (!/\d{16}/.test(json)) return json;
  let inString = false;
  // Escapes are matched one at a time: a pattern for a whole string overflows the stack on long ones.
  return json.replace(/\\.|"|-?\d[\d.eE+-]*/g, (token) => {
    if (token === '"') inString = !inString;
    const rounded = !inString && /^-?\d{16,}$/.test(token) && !Number.isSafeInteger(Number(token));
    return rounded ? `"${token}"` : token;
  });
}

/** Like JSON.parse, but an integer past 2^53 comes as a string. */
export function parseExactJson(json: string): unknown {
  // Parsed as it is first, since quotes could make invalid JSON valid.
  const value: unknown = JSON.parse(json);
  const exact = quoteLongIntegers(json);
  return exact === json ? value : JSON.parse(exact);
}

/** Parses a JSON object, with integers past 2^53 as strings. Anything else gives undefined. */
export function parseObject(json: string): JsonObject | undefined {
  try {
    const value = parseExactJson(json);
    return isObject(value) ? value : undefined;
  } catch {
    // The parser's error is dropped, since it quotes the input, which can hold a token.
    return undefined;
  }
}

/** The value at a dotted path such as "auth.redirect_urls", or undefined if any part is missing. */
export function valueAtPath(root: unknown, path: string): unknown {
  return path.split(".").reduce<unknown>((value, name) => Object(value)[name], root);
}
