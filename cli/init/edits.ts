// The edits that an app on Shopify's template needs in its own files. `init` only prints them.

import { readTextIfPossible } from "../../shared/config/project-files";
import { findImports } from "../../shared/config/source-text";
import { type AppSource, splitItems, usesBridge } from "../doctor/source/app";

export interface Edit {
  readonly file: string;
  /** Lines that start with "-" or "+". */
  readonly diff: string[];
  readonly note?: string;
}

const IMPORT = '+import { withShopifyAuth } from "shopify-auth-cdk/shopify-app";';
const CALL = /\bshopifyApp\s*\(\s*\{?/;
/** The options that `withShopifyAuth` refuses, since the stack supplies them. */
const SUPPLIED = /^(apiKey|apiSecretKey|scopes|appUrl|sessionStorage)\b/;

const MIRROR_NOTE = `mirrorSessionsTo keeps a row without a token in that storage for each shop, for the app's own queries. If the database
holds only sessions, you need none in Lambda: leave that line out, and delete its imports and the app's db.session calls.`;

/** The edit to the file that calls shopifyApp. Undefined if the app already uses the bridge. */
export function serverEdit(app: AppSource): Edit | undefined {
  if (usesBridge(app)) return undefined;
  const file = app.sources.find(
    ({ code }) => CALL.test(code) && findImports(code, "@shopify/shopify-app-[a-z-]+")[0] !== undefined,
  );
  const call = file?.code.match(CALL);
  if (!file || !call?.[0].endsWith("{")) {
    return {
      file: file?.path ?? "the file that calls shopifyApp",
      diff: [IMPORT, "-shopifyApp(options)", "+withShopifyAuth(shopifyApp, options)"],
      note: "Take apiKey, apiSecretKey, scopes and appUrl out of the options, and rename sessionStorage to mirrorSessionsTo.",
    };
  }

  const start = call.index ?? 0;
  const lead = file.code
    .slice(file.code.lastIndexOf("\n", start) + 1, start)
    .match(/[\w\s]*=?\s*$/)?.[0]
    .trimStart();
  const options = splitItems(file.code, start + call[0].length - 1)
    .filter(({ text }) => SUPPLIED.test(text))
    .map(({ text }) => redactOption(text));
  const storage = options.find((text) => text.startsWith("sessionStorage"));
  const mirror = storage?.includes(":")
    ? storage.replace("sessionStorage", "mirrorSessionsTo")
    : "mirrorSessionsTo: sessionStorage";
  return {
    file: file.path,
    diff: [
      IMPORT,
      `-${lead}shopifyApp({`,
      `+${lead}withShopifyAuth(shopifyApp, {`,
      ...options.map((text) => `-  ${text},`),
      ...(storage ? [`+  ${mirror},`] : []),
    ],
    note: storage && MIRROR_NOTE,
  };
}

/** Puts an option on one line, with its strings hidden, since apps do write their secret or a database URL here. */
function redactOption(option: string): string {
  return option
    .replace(/(["'`])((?:\\.|(?!\1)[^\\])*)\1/g, (all, quote, text) => (/\w/.test(text) ? `${quote}…${quote}` : all))
    .replace(/[\s\p{Cc}]+/gu, " ");
}

/**
 * `dev` is our command, up to its `--`. Shopify CLI runs the parts of `a && b` in turn, and the last one is the server.
 */
export function webTomlEdit(dev: string, server: string): Edit | undefined {
  const file = "shopify.web.toml";
  const [line, quote, command] = readTextIfPossible(file)?.match(/^[ \t]*dev\s*=\s*(["'])(.*?)\1/m) ?? [];
  if (!line || !command) return { file, diff: [`+dev = "${dev} ${server}"`], note: "That line goes under [commands]." };
  if (command.includes("shopify-auth dev")) return undefined;
  const parts = command.split("&&").map((part) => part.trim());
  const changed = [...parts.slice(0, -1), `${dev} ${parts.at(-1)}`].join(" && ");
  return { file, diff: [`-${line.trim()}`, `+dev = ${quote}${changed}${quote}`] };
}
