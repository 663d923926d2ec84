// Finds code that uses the table of Shopify's session storage. With the bridge, that table no longer holds tokens.
import {
  type AppFile,
  type AppSource,
  type Finding,
  findAll,
  findCalls,
  findingAt,
  type Problem,
  splitItems,
} from "./app";

const ASK_EACH_TIME = "Call unauthenticated.admin(shop) each time, and use its admin or its session.accessToken.";

const QUERY: Problem = {
  kind: "session-query",
  message: "It queries the session table, where new shops get no row.",
  remedy: "Pass the old session storage to withShopifyAuth as mirrorSessionsTo, or drop the query.",
};

const READ: Problem = {
  kind: "stored-token",
  message: "It takes a token from the session table, where tokens are empty or out of date.",
  remedy: ASK_EACH_TIME,
};

const COPY: Problem = {
  kind: "copied-token",
  message: "It stores a copy of a session's token, which expires within the hour.",
  remedy: `Store only the shop. ${ASK_EACH_TIME}`,
};

const TOKEN_REQUEST: Problem = {
  kind: "token-request",
  message: "It asks Shopify for a token itself, which can retire the stack's refresh token and disconnect the shop.",
  remedy: `Delete the request. ${ASK_EACH_TIME}`,
};

const PRISMA_QUERY =
  /\.\s*session\s*\.\s*(?:find(?:Many|First|Unique)\w*|(?:create|update|delete)(?:Many\w*)?|upsert|count|groupBy|aggregate)\s*\(/g;
const SQL_QUERY =
  /\b(?:(?:FROM|JOIN|UPDATE|INTO)\s+(?:\\?"?\w+\\?"?\.)?\\?["`]?(?:Session|session|shopify_sessions)|(?:from|join|update|into)\s+(?:\\?"Session(?=\\?"(?!;?\s*$))|shopify_sessions))\b/gm;
/** Drizzle, which takes the table's object. */
const DRIZZLE_QUERY =
  /(?<=\)\s*|\b(?:db|tx)\s*)\.(?:from|update|delete|insert|(?:left|inner)Join)\(\s*(?:\w+\.)?sessions?(?:Table)?\s*[,)]|\.query\.sessions?(?:Table)?\.find/g;
/** A client that takes the table's name, as MongoDB's and Supabase's do. */
const NAMED_TABLE = /["']shopify_sessions["']|\.from\(\s*["']Session["']/g;
const QUERIES = new RegExp(
  [PRISMA_QUERY, SQL_QUERY, DRIZZLE_QUERY, NAMED_TABLE].map(({ source }) => source).join("|"),
  "gm",
);

const TOKEN_FIELD = String.raw`(?:access|refresh)_?[tT]oken\b`;
const WRITE =
  /\.\s*(?:create|upsert|update(?:One|Many)?|find(?:One|ById)AndUpdate|insert(?:One)?|values|save|add|set|query|execute)\s*\(|\bnew\s+\w+Model\s*\(|\b(?:upsert|save|store|persist|insert)[A-Z]\w*\s*\(/g;

export function findSessionQueries(app: AppSource): Finding[] {
  return filesOutsideSessionStorage(app).flatMap((file) => findAll(file, QUERIES, QUERY));
}

/**
 * Finds tokens that a query selects, or that are read from a row. It follows a row within the query's file, and through
 * a function that returns it.
 */
export function findStoredTokenReads(app: AppSource): Finding[] {
  const files = filesOutsideSessionStorage(app);
  const helpers = files.flatMap(findQueryFunctions);
  const givesRow = (value: string): boolean =>
    value.search(QUERIES) >= 0 || helpers.some((name) => value.includes(`${name}(`));

  return files.flatMap((file) => {
    const { code } = file;
    if (!givesRow(code)) return [];
    /** Follows `name` back through its declarations, as far as a query. */
    function isRow(name: string, before: number, steps = 4): boolean {
      const origin = findLastAssignment(code, name, before);
      if (!origin) return false;
      const other = origin.value.match(
        /^\s*(?:await\s+)?(\w+)\s*(?:$|[[;)]|\??\.(?:find(?:One)?|filter|at|rows|slice|sort)\b|\|\||\?\?)/,
      )?.[1];
      return givesRow(origin.value) || (steps > 0 && other !== undefined && isRow(other, origin.index, steps - 1));
    }
    const taken = new RegExp(
      String.raw`\b(?<row>\w+)(?:\[\w+\])?[?!]?\.${TOKEN_FIELD}|\{[^{}]*\b${TOKEN_FIELD}[^{}]*\}\s*(?:=(?![=>])|of\b)\s*(?<value>[^;\n]+)`,
      "g",
    );
    const fromRows = [...code.matchAll(taken)].filter(({ groups: { row, value = "" } = {}, index }) =>
      row ? isRow(row, index) : givesRow(value) || isRow(value.match(/^\w*/)?.[0] ?? "", index),
    );
    // Such as `(await db.session.findFirst(…)).accessToken`.
    const chained = findCalls(code, PRISMA_QUERY)
      .map(({ text, index }) => ({ index: index + text.length }))
      .filter(({ index }) => new RegExp(String.raw`^\)[?!]?\.${TOKEN_FIELD}`).test(code.slice(index, index + 30)));
    const named = [
      ...findCalls(code, PRISMA_QUERY).filter(({ text }) => /^\W*session\W*(find|count)/.test(text)),
      ...[...code.matchAll(/\bSELECT\b[^;`]{0,500}/gi)]
        .map(({ 0: text, index }) => ({ text, index }))
        .filter(({ text }) => text.search(SQL_QUERY) >= 0),
    ].flatMap(({ text, index }) => {
      const at = text.search(new RegExp(String.raw`\b${TOKEN_FIELD}(?!\s*:\s*false)`));
      return at < 0 ? [] : [{ index: index + at }];
    });
    return [...named, ...chained, ...fromRows]
      .sort((a, b) => a.index - b.index)
      .map(({ index }) => findingAt(file, index, READ));
  });
}

/** Finds a session's token that is written to a database or a queue. */
export function findTokenCopies(app: AppSource): Finding[] {
  return filesOutsideSessionStorage(app).flatMap((file) => {
    const { code } = file;
    const tokens = [String.raw`[sS]ession[?!]?\.accessToken`];
    if (/\{[^{}]*\baccessToken\b[^{}]*\}\s*=\s*(\w+\.)*session\b/.test(code))
      tokens.push(String.raw`(?<!\.)\baccessToken`);
    // The token counts only as a value, not as an object's key.
    const holdsToken = (text: string): boolean => new RegExp(String.raw`(${tokens.join("|")})\b(?!\s*:)`).test(text);
    // Such as `const encryptedToken = encrypt(session.accessToken)`.
    for (const [, name, value = ""] of code.matchAll(/\b(?:const|let)\s+(\w*[tT]oken\w*)\s*=([^;\n]*)/g)) {
      if (holdsToken(value)) tokens.push(String.raw`(?<!\.)\b${name}`);
    }
    return findCalls(code, WRITE)
      .filter(({ text }) => holdsToken(text) && !/x-shopify-access-token/i.test(text))
      .map(({ index }) => findingAt(file, index, COPY));
  });
}

/** Finds calls to Shopify's token endpoint, by its URL or through `@shopify/shopify-api`. */
export function findTokenRequests({ sources }: AppSource): Finding[] {
  const request = /\/admin\/oauth\/access_token\b|\.auth\.(?:tokenExchange|refreshToken|migrateToExpiringToken)\s*\(/g;
  return sources.flatMap((file) => findAll(file, request, TOKEN_REQUEST));
}

/**
 * Leaves out files that implement a session storage. The bridge replaces that storage or mirrors to it, so its queries
 * are fine.
 */
function filesOutsideSessionStorage({ sources }: AppSource): AppFile[] {
  return sources.filter(({ code }) => !/\basync\s+storeSession\s*\(|\bstoreSession\s*[:=]\s*async\b/.test(code));
}

/** Where `name` last got its value before `before`: a declaration, an assignment, a loop, or a list's callback. */
function findLastAssignment(code: string, name: string, before: number): { value: string; index: number } | undefined {
  const forms = [
    String.raw`(?<![\w.])(?:${name}(?::[^=;\n,)]+)?|[[{][^=;()]{0,200}\b${name}\b[^=;()]{0,200}[\]}])\s*(?:=(?![=>])|of\b)\s*([^;\n]*(?:\n\s*\.[^;\n]*)*)`,
    String.raw`\b(\w+)\s*\.(?:map|forEach|filter|find|some)\(\s*(?:async\s*)?\(?\s*${name}\b`,
  ];
  const found = name ? [...code.slice(0, before).matchAll(new RegExp(forms.join("|"), "g"))].at(-1) : undefined;
  if (!found) return undefined;
  const together = found[0].match(/^\[([^\]]*)\]\s*=\s*await\s+(?:Promise\.all|\w+\.\$transaction)\(\s*(?=\[)/);
  if (!together) return { value: found[1] ?? found[2] ?? "", index: found.index };
  const position = String(together[1])
    .split(",")
    .findIndex((one) => one.trim() === name);
  return { value: splitItems(code, found.index + together[0].length)[position]?.text ?? "", index: found.index };
}

/** The names of the file's functions that return a query's rows. */
function findQueryFunctions({ code }: AppFile): string[] {
  return [...code.matchAll(/\breturn\s+(\w+;|[^;\n]*)/g)].flatMap(({ 1: value = "", index }) => {
    const returned = /^\w+;?$/.test(value)
      ? (findLastAssignment(code, value.replace(";", ""), index)?.value ?? "")
      : value;
    if (returned.search(QUERIES) < 0) return [];
    const [, declared, assigned] =
      [...code.slice(0, index).matchAll(/\bfunction\s+(\w+)|\bconst\s+(\w+)\s*=\s*(?:async\s*)?\(/g)].at(-1) ?? [];
    return declared ?? assigned ?? [];
  });
}
