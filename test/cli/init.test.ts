import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { readAppSource } from "../../cli/doctor/source/app";
import { serverEdit } from "../../cli/init/edits";
import { deriveNames } from "../../cli/init/project";
import { choosePackageSource, findInstallSource } from "../../cli/init/source";
import { version } from "../../package.json";
import { readAppConfig } from "../../shared/config/app-config";
import { cli, scratch, writeFiles } from "../support/cli";
import { REMIX, ROUTER } from "../support/installed-app";
import { SAVED_FORMS } from "../support/saved-forms";

const contents = (folder) =>
  Object.fromEntries(
    readdirSync(folder, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map(({ parentPath, name }) => [
        join(parentPath, name).slice(folder.length + 1),
        readFileSync(join(parentPath, name), "utf8"),
      ]),
  );

test("an empty folder becomes a project, which names no package that npm lacks, and a second run changes nothing", async () => {
  const cwd = join(scratch(), 'Café "Labels"');
  mkdirSync(cwd);
  const { created, next } = (await cli(["init", "--json"], { cwd })).json();
  const files = contents(cwd);
  expect(Object.keys(files).sort()).toEqual(created.toSorted());
  expect(created).toEqual(expect.arrayContaining([".gitignore", "cdk.json", "shopify.web.toml", "tsconfig.json"]));
  expect(JSON.parse(files["package.json"])).toMatchObject({ name: "cafe-labels", type: "module" });
  expect(files["package.json"]).not.toContain("shopify-auth-cdk");
  expect(next.slice(0, 2)).toEqual([
    expect.stringMatching(/^npm pack /),
    expect.stringMatching(/^npm install \.\/.*\.tgz$/),
  ]);
  expect(files["infra/stack.ts"]).toContain('"CafeLabels"');
  expect(readAppConfig(join(cwd, "shopify.app.toml")).name).toBe("Cafe Labels");

  expect((await cli(["init", "--json"], { cwd })).json()).toMatchObject({ created: [], added: [] });
  expect(contents(cwd)).toEqual(files);
});

test("what a project has stays as it is, and is named", async () => {
  const manifest = {
    name: "mine",
    scripts: { dev: "vite", test: 'echo "Error: no test specified" && exit 1' },
    dependencies: { typescript: "5.0.0", "shopify-auth-cdk": "file:x.tgz" },
  };
  const own = { "shopify.app.toml": 'client_id = "mine"', "src/app.ts": "", ".gitignore": "node_modules/" };
  const cwd = scratch({
    ...own,
    "package.json": `\ufeff${JSON.stringify(manifest, null, "\t").replaceAll("\n", "\r\n")}`,
  });
  symlinkSync("elsewhere.json", join(cwd, "cdk.json"));
  const { code, stdout } = await cli(["init"], { cwd });

  const files = contents(cwd);
  expect([code, files, files["elsewhere.json"]]).toEqual([0, expect.objectContaining(own), undefined]);
  for (const name of [...Object.keys(own), "cdk.json", 'the script "dev"']) expect(stdout).toContain(`Skipped ${name}`);
  expect(stdout).toContain("Add to .gitignore: cdk.out .env .shopify\n");
  expect(stdout).toContain("  npm install\n  npx shopify-auth dev --keep");
  expect(files["package.json"]).toMatch(/^\{\r\n\t"name"/);
  const { type, scripts, dependencies, devDependencies } = JSON.parse(files["package.json"]);
  expect([type, dependencies, devDependencies.typescript]).toEqual([undefined, manifest.dependencies, undefined]);
  expect(scripts).toMatchObject({ dev: "vite", test: expect.stringContaining("--test"), deploy: "cdk deploy" });
});

test.each([
  ['{ "name": "mine", }', "is not valid JSON"],
  ["[]", "is not a JSON object"],
  ['{ "scripts": "none" }', 'has a "scripts" that is not an object'],
  ['{ "name": "shopify-auth-cdk" }', "your own project's folder"],
])("with the package.json %s nothing is written", async (text, message) => {
  const cwd = scratch({ "package.json": text });
  expect(await cli(["init"], { cwd })).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
  expect(contents(cwd)).toEqual({ "package.json": text });
});

test("a file in a folder's place is a failure, not a skip", async () => {
  const { code, stderr } = await cli(["init"], { cwd: scratch({ src: "" }) });
  expect([code, stderr]).toEqual([1, expect.stringContaining("src/app.ts cannot be written")]);
});

test.each([
  ["@acme/2-labels", "Acme2Labels"],
  ["2027 app", "App2027App"],
  ["商店", "MyApp"],
])("the project %s gets the stack %s", (project, stack) => {
  expect(deriveNames(project).stack).toBe(stack);
});

test.each([
  ["git+ssh://git@example.test/a.git#main", "git+ssh://git@example.test/a.git#main"],
  ["git+https://user:password@example.test/a.git", "git+https://example.test/a.git"],
  ["file:deleted.tgz", undefined],
])("a copy installed from %s is depended on as %s", (source, expected) => {
  const installer = scratch({ "package.json": JSON.stringify({ dependencies: { "shopify-auth-cdk": source } }) });
  expect(findInstallSource(join(installer, "node_modules/shopify-auth-cdk"))).toBe(expected);
});

test.each([
  ["npx from a git URL", "git+https://example.test/a.git"],
  ["a runner that does not say from where", undefined],
])("a copy installed by %s is packed for the project, with nothing left to build", (_, source) => {
  const installer = scratch({ "package.json": JSON.stringify({ dependencies: { "shopify-auth-cdk": source } }) });
  const root = join(installer, "node_modules/shopify-auth-cdk");
  const manifest = { name: "shopify-auth-cdk", version, files: ["dist"] };
  writeFiles(root, {
    "package.json": JSON.stringify({ ...manifest, scripts: { prepare: "exit 1" } }),
    "dist/cli.js": "built",
  });

  const { source: dependency, tarball } = choosePackageSource(root);
  expect(dependency).toBe(`file:${tarball.path}`);
  const unpack = (path) => String(execFileSync("tar", ["-xzOf", "-", `package/${path}`], { input: tarball.content }));
  expect([JSON.parse(unpack("package.json")), unpack("dist/cli.js")]).toEqual([manifest, "built"]);
});

test.each([
  ["outside the project is copied into it", "../ours.tgz", `vendor/shopify-auth-cdk-${version}.tgz`, "packed"],
  ["inside the project is used where it is", "..ours.tgz", "..ours.tgz", undefined],
])("a tarball %s", (_, file, dependency, copy) => {
  const folder = scratch({
    "npx/package.json": JSON.stringify({ dependencies: { "shopify-auth-cdk": `file:../app/${file}` } }),
    "app/README.md": "",
    [join("app", file)]: "packed",
  });
  const before = process.cwd();
  process.chdir(join(folder, "app"));
  onTestFinished(() => process.chdir(before));

  const { source, tarball } = choosePackageSource(join(folder, "npx/node_modules/shopify-auth-cdk"));
  expect([source, tarball?.content.toString()]).toEqual([`file:${dependency}`, copy]);
});

test.each([
  ["file:../ours.tgz", true],
  ["file:vendor/ours.tgz", false],
])("a project that already depends on %s is told to copy it in: %s", async (source, told) => {
  const cwd = scratch({ "package.json": JSON.stringify({ dependencies: { "shopify-auth-cdk": source } }) });
  const { stdout, code } = await cli(["init"], { cwd });
  expect([code, /outside this project.*npm install \.\/ours\.tgz/.test(stdout)]).toEqual([0, told]);
});

describe("in an app on Shopify's template", () => {
  const server = (library) => `import { shopifyApp } from "${library}/server";
const shopify = shopifyApp({
  apiKey: process.env.SHOPIFY_API_KEY,
  apiSecretKey: process.env.SHOPIFY_API_SECRET || "shpss_hush",
  // appUrl: "old",
  scopes: process.env.SCOPES?.split(","),
  webhooks: { scopes: 1 },
  sessionStorage: new Storage("postgres://app:hush@db", { a, b }),
});
`;
  const app = (library, more = {}) => ({
    "package.json": JSON.stringify({
      name: "app",
      type: "module",
      scripts: { dev: "shopify app dev" },
      dependencies: { [library]: "^3.0.0" },
      ...more,
    }),
    "app/shopify.server.ts": server(library),
    "shopify.app.toml": 'client_id = "mine"',
    "shopify.web.toml":
      '[commands]\r\npredev = "npx prisma generate"\r\ndev = "npx prisma migrate deploy && npm exec serve"\r\n',
  });

  test("it writes that app's entry and stack, prints the edits and findings without a secret, and edits nothing", async () => {
    const cwd = join(scratch(), "gift-wrap");
    const { "package.json": _, ...own } = app(ROUTER);
    writeFiles(cwd, app(ROUTER));
    const { code, stdout } = await cli(["init"], { cwd });

    const { "package.json": manifest, "lambda.js": entry, "stack.js": stack, "cdk.json": cdk, ...rest } = contents(cwd);
    expect([code, rest, JSON.parse(cdk)]).toEqual([0, own, { app: "node stack.js", build: "npm run build" }]);
    expect(entry).toMatch(/from "react-router".*"\.\/build\/server\/index\.js".*withAssets\("build\/client"/s);
    expect(stack).toMatch(/"GiftWrap".*entry: "lambda\.js", assets: \["build\/client"\].*\{ home \}/s);
    const { scripts, devDependencies } = JSON.parse(manifest);
    expect([scripts, Object.keys(devDependencies)]).toEqual([
      { dev: "shopify app dev" },
      ["aws-cdk", "aws-cdk-lib", "constructs", "esbuild"],
    ]);
    expect(stdout).toContain("  +const shopify = withShopifyAuth(shopifyApp, {\n");
    expect(stdout).toContain('  +dev = "npx prisma migrate deploy && npx shopify-auth dev --keep -- npm exec serve"\n');
    expect(stdout).toMatch(/FAIL .*SHOPIFY_API_SECRET.*\n.*\n +app\/shopify\.server\.ts:4\n/);
    expect(stdout).toContain("Add to .gitignore: cdk.out\n");
    expect(stdout).not.toContain("hush");
  });

  test("it follows the app's framework, package manager, build folder, database and webhook route", async () => {
    const cwd = scratch({
      ...app(REMIX, { type: undefined, packageManager: "pnpm@10.0.0" }),
      "vite.config.ts": 'remix({ buildDirectory: "./out/" })',
      "prisma/schema.prisma": 'datasource db {\n  provider = "postgresql"\n  url = env("DB_URL")\n}',
      "app/routes/webhooks.tsx": "export const action = () => process.env.MAIL_KEY;",
    });
    const { stdout } = await cli(["init"], { cwd });
    const files = contents(cwd);
    expect(JSON.parse(files["cdk.json"])).toEqual({ app: "node stack.mjs", build: "pnpm run build" });
    expect(files["lambda.mjs"]).toMatch(/from "@remix-run\/node".*"\.\/out\/server\/index\.js".*"out\/client"/s);
    expect(files["stack.mjs"]).toMatch(/of \["DB_URL"\].*homeHandlesWebhooks: true/s);
    expect(stdout).toContain("  pnpm exec shopify-auth dev --keep --home-handles-webhooks -- remix vite:dev\n");
    expect(stdout).toContain("also reads MAIL_KEY.");
    expect(stdout).not.toContain("webhooks.tsx");
  });

  test("an app in a folder below gets no sample app above it, and a stack that finds the TOML", async () => {
    const { "shopify.app.toml": toml, ...files } = app(ROUTER);
    const cwd = scratch({ "shopify.app.toml": toml });
    writeFiles(join(cwd, "web"), files);
    expect(await cli(["init"], { cwd })).toMatchObject({ code: 1, stderr: expect.stringContaining("is in web") });
    expect(readdirSync(cwd).sort()).toEqual(["shopify.app.toml", "web"]);
    await cli(["init"], { cwd: join(cwd, "web") });
    expect(contents(cwd)["web/stack.js"]).toContain('configFile: "../shopify.app.toml"');
  });

  test.each(SAVED_FORMS)("a shopify.server saved %s gets the same edit", (_, save) => {
    const { diff } = serverEdit(readAppSource(scratch({ "app/shopify.server.ts": save(server(ROUTER)) })));
    expect(diff.slice(3)).toEqual([
      "-  apiKey: process.env.SHOPIFY_API_KEY,",
      '-  apiSecretKey: process.env.SHOPIFY_API_SECRET || "…",',
      '-  scopes: process.env.SCOPES?.split(","),',
      '-  sessionStorage: new Storage("…", { a, b }),',
      '+  mirrorSessionsTo: new Storage("…", { a, b }),',
    ]);
  });
});

test("under pnpm the project gets rules for install scripts, unless it is in a workspace that has its own", async () => {
  const env = { npm_config_user_agent: "pnpm/12.0.0 npm/? node/v24.0.0" };
  const cwd = scratch({ "member/.keep": "" });
  expect((await cli(["init"], { cwd, env })).stdout).toContain("  pnpm run dev\n");
  expect(contents(cwd)["pnpm-workspace.yaml"]).toMatch(/^allowBuilds:.*classic-level: false.*esbuild: false/s);

  writeFiles(cwd, { "pnpm-workspace.yaml": "packages: [member]" });
  expect((await cli(["init"], { cwd: join(cwd, "member"), env })).stdout).toContain("Add to pnpm-workspace.yaml:");
  expect(contents(cwd)["member/pnpm-workspace.yaml"]).toBeUndefined();
});

test.each(["bun.lock", "bun.lockb"])("a project with %s is given bun's commands", async (lockFile) => {
  expect((await cli(["init"], { cwd: scratch({ [lockFile]: "" }) })).stdout).toContain("  bun run dev\n");
});
