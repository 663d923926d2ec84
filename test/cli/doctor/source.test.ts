import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { checkSource } from "../../../cli/doctor/source";
import { readAppSource } from "../../../cli/doctor/source/app";
import { cli, scratch } from "../../support/cli";
import { API, bridgeSource, installedPackages, REMIX, ROUTER } from "../../support/installed-app";
import { SAVED_FORMS } from "../../support/saved-forms";

const report = (files) => checkSource(readAppSource(scratch(files)));
const locations = (files) => report(files).findings.map(({ kind, file, line }) => `${kind} ${file}:${line}`);
const kinds = (files) => report(files).findings.map(({ kind }) => kind);
const manifest = (dependencies) => ({ "package.json": JSON.stringify({ dependencies }, null, 2) });
const schema = (provider, ...models) => ({
  "prisma/schema.prisma": `generator client {\n  provider = "prisma-client-js"\n}\ndatasource db {\n  provider = "${provider}"\n}\n${models.map((name) => `model ${name} {}\n`).join("")}`,
});
const MIRRORED = { "app/shopify.server.ts": bridgeSource(ROUTER, "mirrorSessionsTo: storage") };

test("the command needs no stack, lists file, line and remedy, and neither runs code nor prints a secret", async () => {
  const cwd = scratch({
    "web/app/sign.ts": 'require("fs").writeFileSync("ran", "");\nsign(process.env.SHOPIFY_API_SECRET || "shpss_hush");',
    "web/.env": "SHOPIFY_API_SECRET=shpss_hush",
    "clean/app.ts": "",
  });
  const env = { AWS_REGION: undefined, AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined };
  const [text, json] = [
    await cli(["doctor", "--source"], { cwd, env }),
    await cli(["doctor", "--source", "web", "--json"], { cwd, env }),
  ];
  expect([text.code, text.stdout]).toEqual([
    3,
    expect.stringMatching(/clientSecrets\(\).*\n +web\/app\/sign\.ts:2\n1 finding/),
  ]);
  expect([json.code, json.json()]).toMatchObject([
    3,
    { ok: false, findings: [{ file: "app/sign.ts", line: 2, remedy: expect.stringContaining("clientSecrets") }] },
  ]);
  expect([text, json].map(({ stdout, stderr }) => stdout + stderr).join()).not.toContain("hush");
  expect(existsSync(join(cwd, "ran"))).toBe(false);
  expect((await cli(["doctor", "--source", "clean"], { cwd, env })).code).toBe(0);
  expect(await cli(["doctor", "--source", "typo"], { cwd, env })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("No JavaScript"),
  });
});

test.each(SAVED_FORMS)("a file saved %s has its finding on the same line", (_, save) => {
  const code =
    "/* process.env.SHOPIFY_API_SECRET\n*/\n// db.session.findMany()\nsign(process.env.SHOPIFY_API_SECRET);\n";
  expect(locations({ "app/a.ts": save(code) })).toEqual(["client-secret app/a.ts:4"]);
});

test("dependencies, build output, tests and extensions are skipped, but not .server or a route named build", () => {
  const folders = ["node_modules/a", "build", "dist", ".react-router", "cdk.out", "public", "tests", "extensions/a"];
  const paths = [
    ...folders.map((folder) => `${folder}/a.js`),
    "app/a.test.ts",
    "env.d.ts",
    "app/.server/a.ts",
    "app/routes/build/route.tsx",
  ];
  const files = Object.fromEntries(paths.map((path) => [path, "process.env.SHOPIFY_API_SECRET"]));
  expect(locations({ ...files, "extensions/a/shopify.extension.toml": "" })).toEqual([
    "client-secret app/.server/a.ts:1",
    "client-secret app/routes/build/route.tsx:1",
  ]);
});

describe.each([
  [
    "client-secret",
    [
      'process.env["SHOPIFY_API_SECRET"]',
      "const { PORT, SHOPIFY_API_SECRET: secret } = process.env;",
      "required(['SHOPIFY_API_SECRET'])",
      "const page = <a>https://a.test image/* it's {sign(env?.SHOPIFY_API_SECRET)} */</a>;",
    ],
    ['throw new Error("SHOPIFY_API_SECRET is missing");', "process.env.SHOPIFY_API_SECRET_OF_OTHER_APP"],
  ],
  [
    "session-query",
    [
      "await tx.session\n  .deleteMany({ where: { shop } });",
      'db.$queryRaw`SELECT shop FROM "public"."Session"`',
      "pool.query('select shop from shopify_sessions')",
      "db.delete(sessionTable).where(eq(sessionTable.shop, shop));",
      "db.select().from(schema.session)",
      'mongo.collection("shopify_sessions").find()',
      "const row = await db.session.findFirst();\nconst { session } = await unauthenticated.admin(row.shop);\nuse(session.accessToken);",
    ],
    [
      "db.chatSession.findMany(); admin.rest.session.shop; stripe.checkout.sessions.create({}); cache.delete(session); Array.from(sessions);",
      'import { get } from "Session";\nlog("Took the shop from session");',
      "class Storage { async storeSession(s) { await db.session.upsert({ create: { accessToken: session.accessToken } }); } }",
    ],
  ],
  [
    "copied-token",
    [
      "db.shop.upsert({ create: { token: session.accessToken } });",
      "await saveShopToken({ token: session.accessToken });",
      "const { shop, accessToken } = session;\nShop.findOneAndUpdate({ shop }, { accessToken });",
      "const sealedToken = encrypt(session.accessToken);\ndb.shop.create({ data: { token: sealedToken } });",
    ],
    [
      'fetch(url, { headers: { "X-Shopify-Access-Token": session.accessToken } }); db.log.create({ data });',
      'headers.set("X-Shopify-Access-Token", session.accessToken);',
      "db.facebook.create({ data: { accessToken: reply.access_token } });",
    ],
  ],
  [
    "token-request",
    [
      'fetch("https://" + shop + "/admin/oauth/access_token", { method: "POST" });',
      "await api.auth.tokenExchange({ shop });",
    ],
    ['fetch("https://graph.example.test/oauth/access_token");'],
  ],
  [
    "sqlite",
    [
      'import Database from "better-sqlite3";',
      'const { DatabaseSync } = require("node:sqlite");',
      'import { createClient } from "@libsql/client";\ncreateClient({ url: "file:app.db" });',
    ],
    ['import { createClient } from "@libsql/client";\ncreateClient({ url: process.env.TURSO_URL });'],
  ],
  [
    "scheduler",
    [
      'const cron = await import("node-cron");',
      "setInterval(async () => { await sync(); }, 60_000);",
      "function next() {\n  setTimeout(async () => { await sync(); next(); }, 60_000);\n}",
      'import { Queue, Worker } from "bullmq";\nnew Worker("jobs", run);',
    ],
    [
      "setInterval(() => cache.cleanup(), 60_000);",
      "const beat = setInterval(async () => ping(), 9);\ntry { await work(); } finally { clearInterval(beat); }",
      "async function retry() { await new Promise((done) => setTimeout(done, 9)); return retry(); }",
      'import { Queue } from "bullmq";\nimport type { Job } from "node-schedule";\nimport "./cron";',
    ],
  ],
])("%s", (kind, found, passed) => {
  test.each(found)("is found in %j", (code) => expect(kinds({ "app/a.server.ts": code })).toEqual([kind]));
  test.each(passed)("is not found in %j", (code) => expect(kinds({ "app/a.server.ts": code })).toEqual([]));
});

test.each([
  "const row = await db.session.findFirst();\nuse(row?.accessToken);",
  "const rows = await db.session.findMany();\nfor (const row of rows) use(row.accessToken);",
  "const rows = await db.session.findMany();\nrows.map(async (row) => row.refreshToken);",
  "const rows = await db.session.findMany();\nconst first = rows[0]; const { accessToken } = first;",
  "\nconst { shop, accessToken } = await db.session.findFirst();",
  "\nconst token = (await db.session.findFirst({ where: { shop } }))?.accessToken;",
  'db.session.findMany({\nwhere: { accessToken: { not: "" } } });',
  '\ndb.$queryRaw`SELECT "accessToken" FROM "Session"`',
  "const row = await rowOf(shop);\nuse(row.accessToken);",
])("mirrorSessionsTo solves the query in %j, but not its token", (code) => {
  const helper = "export async function rowOf(shop) {\n  const row = await db.session.findFirst();\n  return row;\n}";
  expect(locations({ ...MIRRORED, "app/a.ts": code, "app/rows.ts": helper })).toEqual(["stored-token app/a.ts:2"]);
});

test("another service's token, beside a query of the session table, is no finding", () => {
  const code =
    "const row = await db.session.findFirst();\nconst meta = await db.meta.findFirst();\nuse(meta.accessToken);";
  expect(locations({ ...MIRRORED, "app/a.ts": code })).toEqual([]);
});

test("a timer in a page is the browser's, and a scheduler that nothing imports is found among the dependencies", () => {
  const page = { "app/routes/app.tsx": 'import "../shopify.server";\nuseEffect(() => { setInterval(poll, 9); });' };
  expect(locations({ ...page, ...manifest({ react: "18", "node-cron": "3" }) })).toEqual(["scheduler package.json:4"]);
});

test.each([
  ["an app that has not moved", schema("sqlite", "Session"), ["sqlite"]],
  ["an app that mirrors to it", { ...schema("sqlite", "Session"), ...MIRRORED }, ["sqlite"]],
  ["an app with data of its own", { ...schema("sqlite", "Session", "Note"), "a.ts": bridgeSource(ROUTER) }, ["sqlite"]],
  ["an app that no longer uses it", { ...schema("sqlite", "Session"), "a.ts": bridgeSource(ROUTER) }, []],
  ["an app on PostgreSQL", { ...schema("postgresql", "Session"), ...MIRRORED }, []],
])("the Prisma schema of %s", (_, files, expected) => {
  expect(kinds(files)).toEqual(expected);
});

test("Prisma's native engine gets a warning", () => {
  const warnings = (range, files) => report({ ...manifest({ "@prisma/client": range }), ...files }).warnings.length;
  const native = schema("postgresql");
  const portable = { "schema.prisma": 'generator client {\nprovider = "prisma-client-js"\nengineType = "client"\n}' };
  expect([warnings("^6.2.1", native), warnings("^7.0.0", native), warnings("^6.16.3", portable)]).toEqual([1, 0, 0]);
});

test.each([
  ["app/routes/install.tsx", "export default function Page() {}", 1],
  ["app/routes/_public.callback._index/route.jsx", "export async function loader() {}", 1],
  ["app/routes/webhooks.jsx", "export const action = () => {};", 1],
  ["app/routes.ts", 'export default [route("webhooks", "hooks.ts")];', 1],
  ["server.js", 'app.post("/webhooks", receive);', 1],
  ["app/routes/webhooks.tsx", "export default function Layout() {}", 0],
  ["app/routes/install.tsx", "export const action = () => {};", 0],
  ["app/routes/webhooks.app.uninstalled.tsx", "export const action = () => {};", 0],
  ["app/routes/auth.callback.tsx", "export const loader = () => {};", 0],
  ["app/routes/install/steps.tsx", "export default function Steps() {}", 0],
])("%s with %j has %i routes that the construct hides", (path, code, count) => {
  expect(kinds({ [path]: code })).toEqual(Array(count).fill("route"));
});

test.each([
  ["{ home, homeHandlesWebhooks: true }", ["route app/routes/install.tsx:1"]],
  ["{ homeHandlesWebhooks: false }", ["route app/routes/install.tsx:1", "route app/routes/webhooks.tsx:1"]],
])("the props %s leave %j", (props, expected) => {
  const routes = { "app/routes/webhooks.tsx": "", "app/routes/install.tsx": "" };
  expect(locations({ ...routes, "stack.js": `new ShopifyAuth(stack, "Auth", ${props});` })).toEqual(expected);
});

test.each([
  ["^4.1.0", { [REMIX]: "4.2.1", [API]: "12.3.0" }, [], ["security-fixes", "security-fixes"]],
  ["^6.0.0", { [REMIX]: "6.0.10", [API]: "15.1.5" }, [], []],
  ["^6.0.0", { [REMIX]: "6.0.9", [API]: "12.3.0", [`${REMIX}/node_modules/${API}`]: "15.2.0" }, ["library-copies"], []],
  ["^9.0.0", { [REMIX]: "9.0.0", [API]: "99.0.0" }, ["library-version"], []],
  ["^2.8.0", {}, ["library-version"], ["not-installed", "security-fixes"]],
  ["^6.0.0", {}, [], ["not-installed"]],
  ["catalog:", {}, [], ["not-installed"]],
])("Remix %s, installed as %j, has the findings %j and the warnings %j", (range, versions, findings, warnings) => {
  const found = report({ ...manifest({ [REMIX]: range }), ...installedPackages(versions) });
  const at = (kind) => ({ kind, file: "package.json", line: 3 });
  expect(found).toMatchObject({ findings: findings.map(at), warnings: warnings.map(at) });
});

test("allowUntestedVersion solves an untested version", () => {
  const packages = { ...manifest({ [REMIX]: "9" }), ...installedPackages({ [REMIX]: "9.0.0", [API]: "99.0.0" }) };
  expect(kinds({ ...packages, "app/shopify.server.ts": bridgeSource(REMIX, "allowUntestedVersion: true") })).toEqual(
    [],
  );
});

test("a token is followed from a MongoDB collection, which mirrorSessionsTo does not solve", () => {
  const code = `const rows = db.collection("shopify_sessions");
const one = await rows.findOne({ shop });
use(one.accessToken);
const all = await rows
  .find({})
  .toArray();
for (const row of all) use(row.accessToken);`;
  expect(locations({ ...MIRRORED, "app/a.ts": code })).toEqual(["stored-token app/a.ts:3", "stored-token app/a.ts:7"]);
});

test("of queries that run together, only the session table's gives a stored token", () => {
  const code = `const [ads, rows] = await Promise.all([
  db.ads.findFirst({ where: { name: "a, (b" } }),
  db.session.findMany(),
]);
use(ads.accessToken);
use(rows[0].accessToken);`;
  expect(locations({ ...MIRRORED, "app/a.ts": code })).toEqual(["stored-token app/a.ts:6"]);
});

test.each([
  ["app/routes/auth.login/route.tsx", "export const loader = () => {};", 1],
  ["app/routes/app.$.tsx", "export const loader = () => {};", 1],
  ["app/shopify.server.ts", 'shopifyApp({ authPathPrefix: "/auth" });', 1],
  ["app/routes.ts", 'export default [\n// route("auth/*", "auth.ts"),\n];', 1],
  ["app/routes/auth.$.tsx", "", 0],
  ["app/routes/auth.$/route.jsx", "", 0],
  ["app/routes/auth+/$.tsx", "", 0],
  ["app/routes/_public.$.tsx", "", 0],
  ["app/routes.ts", 'export default [route("auth/*", "auth.ts")];', 0],
  ["app/routes.ts", 'export default prefix("auth", [route("*", "auth.ts")]);', 0],
  ["app/shopify.server.ts", 'shopifyApp({ authPathPrefix: "/shopify" });', 0],
])("an app with %s holding %j gets %i warnings that it has no route for /auth/*", (path, code, count) => {
  const page = "export const loader = ({ request }) =>\n  authenticate.admin(request);";
  const found = report({ "app/routes/app.a.tsx": page, "app/routes/app.b.tsx": page, [path]: code });
  const warning = { kind: "auth-route", file: "app/routes/app.a.tsx", line: 2 };
  expect(found).toMatchObject({ findings: [], warnings: Array(count).fill(warning) });
});
