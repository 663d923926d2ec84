// The function that users deploy: the README's app on the library as it is published, built by ShopifyAppFunction.
import { cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { App, Stack } from "aws-cdk-lib";
import { ShopifyAppFunction } from "shopify-auth-cdk";
import { expect, onTestFinished, test } from "vitest";
import { startInstance } from "../../scripts/instance";
import { bundleReadmeApp, installLibrary } from "../../scripts/readme-app";
import { scratch } from "../support/cli";
import { installedWorld, SHOP } from "../support/world";

const MAX_KB = 400;
const NOT_IMPORTED = [
  /\/(app-proxy|customer-extension|signed-post|request-form|assets[\w-]*|web-handler|installed-shops)\.js$/,
  /\/(bridge|life-cycle)\/|shopify\/credentials|smol-toml/,
  /client-s3|client-kms|nested-clients|@shopify\//,
];

test("what it does not import stays out of its bundle, and a warm request is one AWS call", async () => {
  const project = scratch();
  await installLibrary(project);
  const built = bundleReadmeApp(project);
  const { outputs } = JSON.parse(readFileSync(join(built, "index.meta.json"), "utf8"));
  const bundle = Object.values(outputs).find(({ entryPoint }) => entryPoint);
  const inputs = Object.entries(bundle.inputs).flatMap(([path, { bytesInOutput }]) =>
    bytesInOutput > 0 ? [path] : [],
  );
  expect(inputs).toContainEqual(expect.stringMatching(/dist\/esm\/callers\/authenticate\.js$/));
  expect(inputs.filter((path) => NOT_IMPORTED.some((pattern) => pattern.test(path)))).toEqual([]);
  expect(statSync(join(built, "index.js")).size).toBeLessThan(MAX_KB * 1000);

  // Away from any node_modules.
  const task = scratch();
  cpSync(built, task, { recursive: true });
  const world = await installedWorld();
  const instance = startInstance(join(task, "index.js"), world.env);
  onTestFinished(instance.kill);
  for (const expected of [
    ["GetItem", "GetSecretValue", "GetSecretValue", "graphql"],
    ["GetItem", "graphql"],
  ]) {
    world.faults.reset();
    expect((await instance.invoke(world.event(SHOP))).result.body).toBe('{"shop":{"name":"Example"}}');
    expect(
      world.faults
        .calls()
        .map(({ operation }) => operation)
        .sort(),
    ).toEqual(expected);
  }
});

test("a job's bundle has the KMS client in a second file, and gets a token with it", async () => {
  const project = scratch();
  await installLibrary(project);
  function build(code, bundling = {}) {
    const [entry, outdir] = [join(project, "job.ts"), scratch()];
    writeFileSync(entry, code);
    new ShopifyAppFunction(new Stack(new App({ outdir })), "Job", {
      entry,
      depsLockFilePath: join(project, "package-lock.json"),
      bundling: { esbuildArgs: { "--log-level": "warning" }, ...bundling },
    });
    const folder = join(
      outdir,
      readdirSync(outdir).find((name) => name.startsWith("asset.")),
    );
    return { folder, hasFile: existsSync(join(folder, "app-key-kms-sdk.js")) };
  }
  const job = `import { tokenFor } from "shopify-auth-cdk/runtime";
    export const handler = ({ shop, rejectedToken }) => tokenFor(shop, { rejectedToken });`;
  const world = await installedWorld({ appKey: true });
  world.shopify.issueTokens(SHOP, "expiring");
  let { accessToken } = await world.token({ shop: SHOP });

  const banner = 'import { createRequire } from "node:module"; const require = createRequire(import.meta.url);';
  for (const [bundling, index] of [
    [{}, "index.js"],
    [{ externalModules: ["sharp"] }, "index.js"],
    [{ format: "esm", banner }, "index.mjs"],
  ]) {
    const { folder, hasFile } = build(job, bundling);
    expect([hasFile, readFileSync(join(folder, `${index}.map`), "utf8").includes("client-kms")]).toEqual([true, false]);
    const instance = startInstance(join(folder, index), world.env);
    onTestFinished(instance.kill);
    world.faults.reset();
    ({ accessToken } = (await instance.invoke({ shop: SHOP, rejectedToken: accessToken })).result);
    expect([world.count("Sign"), world.shopify.accepts(SHOP, accessToken)]).toEqual([1, true]);
  }
  expect(build(job, { bundleAwsSDK: false }).hasFile).toBe(false);
  expect(build("export const handler = async () => {};").hasFile).toBe(false);
}, 180_000);
