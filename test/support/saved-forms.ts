const utf16 = (text) => Buffer.from(text, "utf16le");

/** The ways that editors and shells save one text. */
export const SAVED_FORMS = [
  ["plainly", (text) => text],
  ["with a byte-order mark and CRLF", (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`],
  ["with bare carriage returns", (text) => text.replaceAll("\n", "\r")],
  ["with stray spaces and no last line break", (text) => text.trimEnd().replaceAll("\n", "  \n ")],
  ["as UTF-16", (text) => utf16(`\ufeff${text.replaceAll("\n", "\r\n")}`)],
  ["as big-endian UTF-16", (text) => utf16(`\ufeff${text}`).swap16()],
  ["as UTF-16 with no mark", utf16],
];
