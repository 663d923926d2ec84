// Searches JavaScript and TypeScript as plain text, so that a file needs neither its dependencies nor valid syntax.

const STRING = String.raw`"[^"\\\n]*(?:\\.[^"\\\n]*)*"|'[^'\\\n]*(?:\\.[^'\\\n]*)*'|\x60[^\x60\\]*(?:\\[^][^\x60\\]*)*\x60`;
// A comment follows a space or punctuation, unlike the slashes of "https://" and "image/*" in JSX.
const COMMENT = String.raw`(?<![^\s{}()[,;])(?:\/\/.*|\/\*[^]*?\*\/)`;
const STRING_OR_COMMENT = new RegExp(`(${STRING})|${COMMENT}`, "g");

/** The source with spaces in place of its comments, so that everything else keeps its position. */
export function withoutComments(source: string): string {
  return source.replace(STRING_OR_COMMENT, (match, string) => string ?? match.replace(/./g, " "));
}

/** The positions at which the code imports or requires a package, or a path inside it. `import type` does not count. */
export function findImports(code: string, name: string): number[] {
  const pattern = String.raw`(\bimport\s+type\s[^"';]*)?\b(?:from|import|require)\s*\(?\s*["']${name}(?:/[^"']*)?["']`;
  return [...code.matchAll(new RegExp(pattern, "g"))].filter((match) => !match[1]).map(({ index }) => index);
}

/** Whether the code gives the option of that name a value that turns it on. */
export function setsOption(code: string, name: string): boolean {
  return new RegExp(String.raw`[{,]\s*["']?${name}["']?\s*([,}]|:(?!\s*(false|undefined|null)\b))`).test(code);
}
