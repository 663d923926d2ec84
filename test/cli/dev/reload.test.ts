import { expect, test } from "vitest";
import { cli, writeFiles } from "../../support/cli";
import { appFolder, startDev } from "../../support/runner";
import { SHOP } from "../../support/world";

async function project(files, args = ["--home", "app.ts"]) {
  const cwd = appFolder(files);
  return { ...(await startDev({}, { cwd, args })), cwd, save: (changed) => writeFiles(cwd, changed) };
}

const answering = (expression) =>
  `export const handler = async (event: any) => ({ statusCode: 200, body: ${expression} });`;

test.each(["module", "commonjs"])("in a project of type %s, a save takes effect on the next request", async (type) => {
  const { text, save, cwd } = await project({
    "package.json": JSON.stringify({ type }),
    "node_modules/old/index.js": "exports.old = __filename;",
    "node_modules/modern/package.json": '{"type":"module","exports":{"import":"./main.js"}}',
    "node_modules/modern/main.js": 'export default "modern";',
    "lib/word.ts": 'export const word = "one"; export const place = import.meta.dirname;',
    "app.ts": `import { old } from "old"; import * as modern from "modern"; import { word, place } from "./lib/word.js";
      ${answering("[word, place, old, modern.default].join()")}`,
  });
  expect(await text()).toBe(`one,${cwd}/lib,${cwd}/node_modules/old/index.js,modern`);
  for (const word of ["two", "six", "ten"]) {
    save({ "lib/word.ts": `export const word = "${word}"; export const place = "";` });
    expect(await text()).toMatch(`${word},,`);
  }
  save({ "app.ts": Buffer.from(`\ufeff${answering('"é"')}\r\n`, "utf16le") });
  expect(await text()).toBe("é");
});

test("a syntax error is shown with its place, in the terminal and the browser, and the run goes on", async () => {
  const { url, text, save, printed } = await project({ "app.ts": 'const fine = 1;\nconst b = <b> "<i>" +;' });
  await printed(/app\.ts:2:21/);
  const response = await fetch(url);
  const page = await response.text();
  expect([response.status, page]).toEqual([500, expect.stringContaining("app.ts:2:21")]);
  expect(page).toContain("&lt;i&gt;");

  save({ "app.ts": `import { word } from "./later";\n${answering("word")}` });
  // With no request, too.
  await printed(/Could not resolve "\.\/later"/);
  save({ "later.ts": 'export const word = "fixed";' });
  expect(await text()).toBe("fixed");
  save({ "app.ts": "export const other = 1;" });
  expect(await text()).toContain("does not export a function named handler");
});

test("a stack trace points at the source, and neither a crash nor an exit ends the run", async () => {
  const { url, text, printed, cwd } = await project({
    "lib/fail.ts":
      "type Unused = string;\n\nexport function fail(): never {\n  throw new Error(import.meta.filename);\n}",
    "app.ts": `import { fail } from "./lib/fail";
export async function handler({ rawPath }: { rawPath: string }) {
  if (rawPath === "/throw") fail();
  if (rawPath === "/exit") process.exit(3);
  if (rawPath === "/later") setTimeout(() => Promise.reject(new Error("Nobody waited")));
  return { statusCode: 200, body: "alive" };
}`,
  });
  expect((await fetch(`${url}/throw`)).status).toBe(500);
  await printed(`at fail \\(${cwd}/lib/fail.ts:4:9\\)\\s+at handler \\(${cwd}/app.ts:3:29\\)`);
  expect((await fetch(`${url}/exit`)).status).toBe(500);
  expect(await text("/later")).toBe("alive");
  await printed(/Nobody waited/);
  expect(await text()).toBe("alive");
});

test("a request that is under way finishes on the old code, whose timers then end", async () => {
  const { text, save, printed, run, cwd } = await project({
    "app.ts": `import { existsSync } from "node:fs";
      setInterval(() => existsSync("later") && console.log("old timer"), 10);
      export async function handler() {
        console.log("begun");
        while (!existsSync("go")) await new Promise((resolve) => setTimeout(resolve, 10));
        return { statusCode: 200, body: "old" };
      }`,
  });
  const slow = text();
  await printed(/begun/);
  save({ "app.ts": answering('"new"') });
  expect(await text()).toBe("new");
  writeFiles(cwd, { go: "" });
  expect(await slow).toBe("old");
  await expect
    .poll(
      async () => {
        save({ later: "" });
        const before = run.stdout.split("old timer").length;
        await new Promise((resolve) => setTimeout(resolve, 400));
        return run.stdout.split("old timer").length - before;
      },
      { timeout: 30_000 },
    )
    .toBe(0);
});

test("--on runs each file on its topics with EventBridge's event, reloads it, and keeps running after it fails", async () => {
  const { install, control, printed, save, run } = await project(
    {
      "installed.ts": `import { adminFor } from "shopify-auth-cdk/runtime";
        export async function handler(event: any, context: any) {
          const { data } = await (await adminFor(event.detail.shop)).graphql("{ shop { name } }");
          console.log("Welcome", data.shop.name, event.version, event.source, context.getRemainingTimeInMillis() > 0);
        }`,
      "orders.ts": 'export const handler = () => { throw new Error("No stock"); };',
      "all.cjs": 'exports.handler = (event) => console.log("Saw", event["detail-type"]);',
    },
    ["--on", "app/installed=installed.ts", "--on", "orders/create=orders.ts", "--on=*=all.cjs"],
  );
  await install();
  await printed(/Welcome Example 0 shopify-auth true/);
  await printed(`installed.ts on app/installed +${SHOP} +ok +\\d+ ms`);
  expect(run.stderr).not.toContain("No stock");

  await control("webhook", { topic: "orders/create" });
  await printed(/Error: No stock\n.*orders\.ts:1:/);
  await printed(`orders.ts on orders/create +${SHOP} +failed`);
  save({ "orders.ts": 'export const handler = (event: any) => console.log("Order", event.detail.payload.id);' });
  await control("webhook", { topic: "orders/create" });
  await printed(/Order 1001/);
  await printed(/Saw app\/installed.*Saw orders\/create/s);
  expect(run.stdout.match(/Welcome/g)).toHaveLength(1);
});

const ASKING = `import { authenticated } from "shopify-auth-cdk/runtime";
export const handler = authenticated(async ({ admin }, { rawPath }) => {
  const { data } = await admin.graphql("query ($n: Int) { " + rawPath.slice(1) + "(n: $n) }", { variables: { n: 2 } });
  return { statusCode: 200, body: JSON.stringify(data) };
});`;

test("--stubs answers what the simulator does not know, and reloads", async () => {
  const { install, asOwner, save } = await project(
    {
      "app.ts": ASKING,
      "stubs.ts":
        "export default { cups: { cups: 1 }, echo: ({ shop, variables }: any) => ({ echo: [shop, variables.n] }) };",
    },
    ["--home", "app.ts", "--stubs", "stubs.ts"],
  );
  await install();
  expect(await (await asOwner("/cups")).json()).toEqual({ cups: 1 });
  expect(await (await asOwner("/echo")).json()).toEqual({ echo: [SHOP, 2] });
  save({ "stubs.ts": "export default { mugs: { mugs: 3 } };" });
  expect(await (await asOwner("/mugs")).json()).toEqual({ mugs: 3 });
  expect((await asOwner("/cups")).ok).toBe(false);
});

test("stubs may be JSON, as Windows saves it", async () => {
  const { install, asOwner } = await project(
    {
      "package.json": "{}",
      "app.ts": ASKING,
      "stubs.json": Buffer.from('\ufeff{\r\n"cups": {"cups": "é"}}', "utf16le"),
    },
    ["--home", "app.ts", "--stubs", "stubs.json"],
  );
  await install();
  expect(await (await asOwner("/cups")).json()).toEqual({ cups: "é" });
});

test("a file with no handler is refused at the start", async () => {
  const cwd = appFolder({ "app.ts": "export default 1;" });
  const { code, stderr } = await cli(["dev", "--home", "app.ts"], { cwd, env: { PORT: "0" } });
  expect([code, stderr]).toEqual([1, expect.stringContaining("does not export a function named handler")]);
});

test("without the simulator, stubs are said to be unused", async () => {
  const { run, printed } = await startDev(
    { SHOPIFY_API_KEY: "id", SHOPIFY_API_SECRET: "x" },
    { args: ["--stubs", "stubs.ts"] },
  );
  await printed(/stubs\.ts is not used/);
  expect(run.code).toBeUndefined();
});

test.each([
  [["--home", "none.ts"], {}, "none.ts cannot be loaded: there is no such file"],
  [["--on", "orders/create"], {}, "--on takes TOPIC=FILE"],
  [["--on", "ORDERS_CREATE=package.json"], {}, "--on takes TOPIC=FILE"],
  [["--on", "a/b=package.json"], { AWS_ENDPOINT_URL_EVENTBRIDGE: "http://127.0.0.1:1" }, "--on cannot see events"],
])("dev %j is refused in one line", async (args, env, message) => {
  const { code, stderr } = await cli(["dev", ...args], { env: { PORT: "0", ...env } });
  expect([code > 0, stderr.trim().split("\n")]).toEqual([true, [expect.stringContaining(message)]]);
});
