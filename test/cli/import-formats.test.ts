// Reading an export, up to where the import would write. import.test.ts runs the command itself.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import { Columns } from "../../cli/import/columns";
import { splitLines } from "../../cli/import/file-text";
import { inspectColumns } from "../../cli/import/inspect-columns";
import { readJsonRows } from "../../cli/import/json";
import { parseSession } from "../../cli/import/session";
import { fileSource } from "../../cli/import/sources";
import { scratch } from "../support/cli";
import { SAVED_FORMS } from "../support/saved-forms";
import { SHOP } from "../support/world";

const EXPORTS = join(__dirname, "../fixtures/exports");
const HEADER = "id,shop,state,isOnline,scope,expires,accessToken,refreshToken,refreshTokenExpires";
const LARAVEL_KEY = `base64:${btoa("k".repeat(32))}`;
const fixture = (name) => readFileSync(join(EXPORTS, name), "utf8");
const one = (fields) => JSON.stringify({ shop: SHOP, accessToken: "a", ...fields });

afterEach(() => vi.unstubAllEnvs());

/** What each row gives: its tokens, or the reason that it fails. Skipped rows give nothing. */
async function sessionsIn(content, { map = [], ignore = [] } = {}) {
  const columns = new Columns(map, ignore);
  const rows = fileSource(join(scratch({ sessions: content }), "sessions"), columns);
  await inspectColumns(rows(), columns);
  const sessions = [];
  for await (const row of rows()) {
    try {
      const session = parseSession(row, columns);
      if (session) sessions.push({ shop: session.shop, ...session.issued });
    } catch (error) {
      sessions.push(`${row.where}: ${error.message}`);
    }
  }
  return sessions;
}

const refusal = (...args) =>
  sessionsIn(...args).then(
    () => expect.unreachable(),
    (error) => error.message,
  );

test.each(readdirSync(EXPORTS).filter((name) => !/README|biome/.test(name)))(
  "%s is read whole, however it is saved",
  async (name) => {
    vi.stubEnv("APP_KEY", LARAVEL_KEY);
    const common = {
      issuedAt: expect.any(Number),
      scopes: name.startsWith("laravel") ? [] : ["read_products", "write_orders"],
    };
    for (const [form, save] of [...SAVED_FORMS, ["gzipped", gzipSync]]) {
      const sessions = await sessionsIn(save(fixture(name)));
      expect(
        sessions.sort((a, b) => (a.shop < b.shop ? -1 : 1)),
        form,
      ).toEqual([
        {
          ...common,
          shop: "expiring.myshopify.com",
          accessToken: "made-up-access",
          refreshToken: "made-up-refresh",
          expiresAt: Date.parse("2027-01-15T08:00:00Z"),
          refreshExpiresAt: Date.parse("2027-04-15T07:00:00Z"),
        },
        { ...common, shop: "lasting.myshopify.com", accessToken: "made-up-lasting" },
      ]);
    }
  },
);

const ISSUED = {
  accessToken: "a",
  refreshToken: "r",
  scopes: ["read_a", "read_b"],
  expiresAt: 1_800_000_000_000,
  refreshExpiresAt: 1_800_000_000_500,
};

test.each(SAVED_FORMS)("files saved %s read like clean ones", async (_, save) => {
  const exports = [
    `${HEADER}\nx,${SHOP},,0,"read_a,read_b",1800000000,a,r,1800000000500\n`,
    `sep=;\nSessions, exported\n\nShop;Access_Token;Scope;Note;Expires;refresh_token;REFRESH_TOKEN_EXPIRES\n;;;;;;\n${SHOP};a;read_a,read_b;"two\nlines";2027-01-15 08:00:00;r;2027-01-15 09:00:00.5+01\n`,
    `shop\tisonline\taccesstoken\tscope\texpires\trefreshtoken\trefreshtokenexpires\tuserid\n${SHOP}\tf\ta\tread_a,read_b\t2027-01-15T08:00:00Z\tr\t1800000000.5\t\\N\n`,
    `\n${JSON.stringify({ shop: SHOP, isOnline: false, accessToken: "a", refreshToken: "r", scope: "read_a,read_b", expires: 1_800_000_000, refreshTokenExpires: "2027-01-15T08:00:00.500Z", userId: null })}\n\n`,
  ];
  for (const text of exports) expect(await sessionsIn(save(text))).toMatchObject([ISSUED]);
});

test("a user's row is skipped where no column says isOnline", async () => {
  const rails = `shopify_user_id,shopify_domain,shopify_token,expires_at\n7,${SHOP},a,2027-01-15 08:00:00`;
  expect([await sessionsIn(rails), await sessionsIn(one({ id: `${SHOP}_7` }))]).toEqual([[], []]);
});

test("isOnline is read where a spreadsheet or a data frame has made a decimal of it", async () => {
  const rows = ["0.0", "0.00E+00", "1.0", "1.00E+00", "2"].map((flag, n) => `${SHOP},a${n},${flag}`);
  expect(await sessionsIn(`shop,accessToken,isOnline\n${rows.join("\n")}`)).toMatchObject([
    { accessToken: "a0" },
    { accessToken: "a1" },
    "line 6: isOnline is neither true nor false.",
  ]);
});

test("scopes are read as a list in any of its spellings", async () => {
  for (const scope of [
    ["read_a", "read_b"],
    { L: [{ S: "read_a" }, { S: "read_b" }] },
    '["read_a","read_b"]',
    "{read_a,read_b}",
  ]) {
    expect(await sessionsIn(one({ scope }))).toMatchObject([{ scopes: ["read_a", "read_b"] }]);
  }
});

describe("times", () => {
  const read = async (expires) => (await sessionsIn(one({ refreshToken: "r", expires })))[0];

  test.each([
    1_800_000_000,
    "1800000000000.0",
    "1,800,000,000",
    "1.800000000E+09",
    1_800_000_000_000_000,
    "2027-01-15T08:00:00.000+00:00",
    "2027-01-15 08:00:00.000000",
    "2027-01-15 03:00:00-05",
    "2027-01-15 13:30:00 +0530",
    "2027/1/15 8:00",
    "Fri, 15 Jan 2027 08:00:00 GMT",
    "Fri, 15 Jan 2027 08:00:00.000000000 UTC +00:00",
    "Fri Jan 15 2027 09:00:00 GMT+0100 (Central European Standard Time)",
    'ISODate("2027-01-15T08:00:00Z")',
    { $date: 1_800_000_000_000 },
    { N: "1800000000" },
  ])("%j is read", async (expires) => {
    expect((await read(expires)).expiresAt).toBe(1_800_000_000_000);
  });

  test.each([
    "01/02/2027 08:00",
    "2027-01-15",
    "2027-02-30 08:00",
    "2027-01-15 08:00 CST",
    "2027-01-15 8:00 PM",
    "1.8E+09",
    3600,
    "46402.33",
  ])("%j is refused, not guessed at", async (expires) => {
    expect(await read(expires)).toContain("expires is not a time");
  });

  test.each(["0000-00-00 00:00:00", "infinity", 0, { NULL: true }])("%j is no time at all", async (expires) => {
    expect(await sessionsIn(one({ expires }))).toMatchObject([{ accessToken: "a" }]);
  });
});

describe("columns", () => {
  test.each([
    ["oauth_refresh", "r", "refreshToken"],
    ["rt", "r", "refreshToken"],
    ["token2", "r", "refreshToken"],
    ["notes", "shprt_secret", "refreshToken"],
    ["data", '{"refreshToken":"r"}', "refreshToken"],
    ["token_expiry", "2027-01-15 08:00", "expires"],
    ["validUntil", 1_800_000_000, "expires"],
    ["refresh_exp", 1_800_000_000, "refreshTokenExpires"],
  ])("an unread %s stops the import by name, until it is ignored or empty", async (name, value, field) => {
    const message = await refusal(one({ [name]: value }));
    expect(message).toContain(`--map ${field}=${name}, or leave it out with --ignore ${name}`);
    expect(message).not.toContain("shprt_");
    expect(await sessionsIn(one({ [name]: value }), { ignore: [name] })).toHaveLength(1);
    expect(await sessionsIn(one({ [name]: null }))).toHaveLength(1);
  });

  test("so does a second column for one field, a column with no name, and an access token that would be missed", async () => {
    const twice = `shop,accessToken,refreshToken,refreshToken,\n${SHOP},a,,r,shprt_r`;
    expect(await refusal(twice)).toMatch(/refreshToken=refreshToken#4,.*refreshToken=column#5,/s);
    const options = { map: ["refreshToken=refreshToken#4"], ignore: ["column#5"] };
    expect(await sessionsIn(twice, options)).toMatchObject([{ refreshToken: "r" }]);
    expect(await refusal(one({ access_token: "b" }))).toContain("--map accessToken=access_token");
    expect(await refusal(`${one()}\n${one({ accessToken: { value: "shpat_b" } })}`)).toContain(
      "accessToken=accessToken.value",
    );
  });

  test("other columns, and a user's, do not", async () => {
    const user = one({ isOnline: true, token_expiry: 1 });
    const others = one({ export_id: 1, storefront_token: "s", created_at: 1_700_000_000, plan: "basic" });
    expect(await sessionsIn(`${user}\n${others}`)).toHaveLength(1);
  });

  test("--map reads an app's own names, and wins over ours", async () => {
    const text = `Shop,Store URL,key,next,dies\nMy Shop,${SHOP},a,r,1800000000`;
    const map = ["shop=Store URL", "access_token=key", "refreshToken = NEXT", "expires=dies"];
    expect(await sessionsIn(text, { map })).toMatchObject([
      { shop: SHOP, accessToken: "a", refreshToken: "r", expiresAt: 1.8e12 },
    ]);
    expect(await refusal(text)).toBe(
      'No column was found for accessToken. Give --map accessToken=COLUMN. The columns are: Shop, "Store URL", key, next, dies.',
    );
  });

  test("the refresh token of laravel-shopify's column is read where it stands in the clear", async () => {
    const text = `shop,access_token,shopify_offline_refresh_token\n${SHOP},a,r`;
    expect(await sessionsIn(text)).toMatchObject([{ refreshToken: "r", expiresAt: 0 }]);
  });

  test.each([
    [{ map: ["token=a"] }, "FIELD is one of shop, accessToken"],
    [{ map: ["shop="] }, "FIELD=COLUMN"],
    [{ map: ["shop=a", "shop=b"] }, "names shop twice"],
    [{ map: ["shop=a", "scope=a"] }, "two fields"],
    [{ map: ["shop=a"], ignore: ["a"] }, "both --map and --ignore"],
    [{ map: ["shop=stor"] }, "no column stor"],
    [{ map: ["refreshToken=refrsh"] }, "no column refrsh"],
  ])("%j is refused", async (options, cause) => {
    expect(await refusal(one(), options)).toContain(cause);
  });

  test("a token that stands where a name should is not printed", async () => {
    for (const text of [`${SHOP},odd-secret\n`, "a,shpat_secret\n", one({ shprt_secret: "shprt_secret" })]) {
      expect(await refusal(text)).not.toContain("secret");
    }
  });
});

describe("encrypted tokens", () => {
  /** From Laravel's `encrypt`, in GCM. */
  const GCM =
    "eyJpdiI6IkZzM1kzeWIvZ0lZV0haVlQiLCJ2YWx1ZSI6InM2b3dTbnU0NzdsQlR2K1I2Mk1wVHlBK0hlTFBybzg9IiwibWFjIjoiIiwidGFnIjoiQ3ptdjhJYStRSnVaUWp3ZlRWNm1iQT09In0=";

  test("Laravel's stop the import without its key, fail with a wrong one, and open with a previous one", async () => {
    vi.stubEnv("APP_KEY", "");
    expect(await refusal(fixture("laravel.tsv"))).toMatch(/encrypted shopify_offline_refresh_token.*APP_KEY/);
    vi.stubEnv("APP_KEY", "w".repeat(32));
    for (const text of [fixture("laravel.tsv"), one({ refreshToken: GCM })]) {
      expect((await sessionsIn(text)).at(-1)).toContain("APP_KEY does not decrypt it");
    }
    vi.stubEnv("APP_PREVIOUS_KEYS", LARAVEL_KEY);
    expect(await sessionsIn(one({ refreshToken: GCM }))).toMatchObject([{ refreshToken: "made-up-refresh" }]);
  });

  test.each(['{"p":"YQ==","h":{"iv":"YQ=="}}', btoa("x".repeat(64))])(
    "%s is not taken for a token",
    async (refreshToken) => {
      expect(await sessionsIn(one({ refreshToken }))).toEqual([expect.stringContaining("refreshToken is encrypted")]);
    },
  );
});

describe("JSON", () => {
  async function* pieces(text, size) {
    for (let at = 0; at < text.length; at += size) yield text.slice(at, at + size);
  }

  test("an array's records are found wherever its chunks end", async () => {
    const note = fc.string({ unit: fc.constantFrom('"', "\\", "{", "}", "[", "]", ",", "\n", "a") });
    const property = fc.asyncProperty(
      fc.array(note),
      fc.integer({ min: 1, max: 9 }),
      fc.nat(2),
      async (notes, size, indent) => {
        const found = [];
        const text = JSON.stringify(
          notes.map((note) => ({ note, inner: [{ note }] })),
          null,
          indent,
        );
        for await (const row of readJsonRows("f", pieces(text, size), "array")) found.push(row.fields.get("note"));
        expect(found).toEqual(notes);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 300 });
  });

  test("indented objects in a row, several arrays, and an empty one are read", async () => {
    const indented = JSON.stringify(JSON.parse(one()), null, "\t");
    for (const text of [`${indented}\n${indented}`, `[${one()}]\n[${one()},]`, `{"sessions":[${one()},${one()}]}`]) {
      expect(await sessionsIn(text)).toHaveLength(2);
    }
    expect([await sessionsIn("[]\n"), await sessionsIn('{"Items": [], "Count": 0}')]).toEqual([[], []]);
  });

  test("a broken or overlong record costs only itself", async () => {
    const text = `[${one()},\n{"shop": shpat_a},${one({ note: "x".repeat(1_100_000) })},${one({ note: "x".repeat(1_000_000) })}]`;
    expect(await sessionsIn(text)).toMatchObject([
      { shop: SHOP },
      "record 2 (line 2): it is not a JSON object.",
      "record 3 (line 2): it is too long: a record may have 1 MB.",
      { shop: SHOP },
    ]);
  });

  test("an overlong record is refused before the rest of it is read", async () => {
    async function* endless() {
      yield '[{"note":"';
      for (let read = 0; read < 20; read++) yield "x".repeat(65_536);
      expect.unreachable();
    }
    expect((await readJsonRows("f", endless(), "array").next()).value.problem).toContain("too long");
    expect((await splitLines(endless()).next()).value).toEqual({ number: 1, text: undefined });
  });
});

test.each([
  ["an empty file", "", "neither JSON Lines"],
  ["other columns", "a,b\n1,2", "--map shop=COLUMN --map accessToken=COLUMN"],
  ["records without a token", '[{"shop":"a"}]', "No column was found for accessToken"],
  ["one endless line", "x".repeat(3_000_000), "line 1: it is too long"],
  ["an array that was cut short", `[${one()},\n{"shop"`, "line 2: it ends before its last bracket"],
  ["an array with a lost quote", `[${one()},\n{"shop":"a},\n${one()}]`, "line 2: a quote is not closed"],
  ["an array with other things in it", `[${one()}, shpat_a]`, "something stands between the records"],
  ["an array after a banner", `> node export.js\n\n[${one()},\n${one()}]`, "before its JSON, which begins at line 3"],
  ["a record of millions of values", `[{"a":[${'"a",'.repeat(1_000_000)}1]}]`, "line 1: it is too long"],
  ["one page of a scan", `{"Items":[${one()}],"LastEvaluatedKey":{"id":{"S":"a"}}}`, "one page of a longer scan"],
  ["a damaged gzip file", gzipSync(one()).subarray(0, 30), "cannot be read"],
  ["a SQLite database", "SQLite format 3\0", "sqlite3 -json"],
  ["a SQL dump", "-- A dump\nCREATE TABLE a (shop, accessToken);", "dump"],
])("%s is refused as a whole, with the cause", async (_, content, cause) => {
  const message = await refusal(content);
  expect([message, message.includes("shpat_")]).toEqual([expect.stringContaining(cause), false]);
});
