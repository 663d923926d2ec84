// What `dev` finds and says as it starts.
import { expect, test } from "vitest";
import { cli } from "../../support/cli";
import { appFolder, startDev } from "../../support/runner";

const SDL = "type Query { cups: Int }";
const CODEGEN = "app/types/admin-2026-10.schema.json";
const APP = `import { authenticated } from "shopify-auth-cdk/runtime";
export const handler = authenticated(async ({ admin }) => (await admin.graphql("query Cups { cups }")).data);`;

async function start(files, args = [], env = {}) {
  const dev = await startDev(env, { cwd: appFolder({ "app.ts": APP, ...files }), args: ["--home", "app.ts", ...args] });
  await dev.install();
  return { ...dev, answer: await (await dev.asOwner("/")).text() };
}

test("the codegen's one schema is used and named, and a made-up answer is logged", async () => {
  const others = { "app/types/storefront-2026-10.schema.json": "", "node_modules/x/admin.schema.json": "" };
  const { answer, run, printed } = await start({ [CODEGEN]: SDL, ...others });
  expect([answer, run.stdout]).toEqual(['{"cups":1}', expect.stringContaining(`by the schema ${CODEGEN}`)]);
  await printed(/made up its answer to query Cups/);
});

test("of several schemas none is used, until --schema names one", async () => {
  const files = { [CODEGEN]: SDL, "app/types/admin-2026-07.schema.json": SDL };
  const { answer, run } = await start(files);
  expect(answer).toContain("The simulator does not know the field QueryRoot.cups");
  expect(run.stderr).toMatch(/there are several.*admin-2026-07.*admin-2026-10/);
  expect((await start(files, ["--schema", CODEGEN])).answer).toBe('{"cups":1}');
});

test("a broken schema stops the run only if --schema names it", async () => {
  expect((await start({ [CODEGEN]: "{" })).run.stderr).toMatch(/is neither.*It is not used/);
  const { code, stderr } = await cli(["dev", "--schema", "none.json"], { cwd: appFolder(), env: { PORT: "0" } });
  expect([code, stderr]).toEqual([1, "The schema none.json cannot be read (ENOENT).\n"]);
});

test("an --on topic that nothing subscribes to gets a warning", async () => {
  const on = ["*", "app/installed", "orders/paid", "orders/create"].flatMap((topic) => ["--on", `${topic}=on.ts`]);
  async function warned(toml, env = {}) {
    const { run } = await start({ "shopify.app.toml": toml, "on.ts": "export const handler = () => {};" }, on, env);
    return run.stderr.match(/.*would never run.*/g);
  }
  expect(await warned('[[webhooks.subscriptions]]\ntopics = ["orders/paid"]\nuri = "/webhooks"')).toEqual([
    expect.stringContaining("Nothing subscribes to orders/create. Add it to the app's TOML"),
  ]);
  const legacy = '[access_scopes]\nscopes = "read_orders"\nuse_legacy_install_flow = true';
  expect(await warned(legacy, { SHOPIFY_WEBHOOK_TOPICS: "orders/paid" })).toEqual([
    expect.stringContaining("Nothing subscribes to orders/create. Add it to SHOPIFY_WEBHOOK_TOPICS"),
  ]);
});

test("a .env that chooses real Shopify is named, and blank variables bring the simulator back", async () => {
  const cwd = appFolder({ ".env": "SHOPIFY_API_KEY=id\nSHOPIFY_API_SECRET=secret" });
  await (await startDev({}, { cwd })).printed(/calls real Shopify, since \.env has/);
  const { simulator, run } = await startDev({ SHOPIFY_API_KEY: "", SHOPIFY_API_SECRET: "" }, { cwd });
  expect([simulator, run.stderr]).toEqual([expect.stringContaining("127.0.0.1"), ""]);
});
