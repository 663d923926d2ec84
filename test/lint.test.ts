// `npm run lint` with our settings, on small projects whose imports break the rules.
import { spawnSync } from "node:child_process";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../scripts/bundle";
import { scratch } from "./support/cli";

const SETTINGS = [".dependency-cruiser.cjs", ".gitignore", "biome.json", "package.json", "tsconfig.json"];
const IMPORTED = [
  ...["aws", "base", "bridge", "callers", "shopify"].map((folder) => `shared/${folder}/a.ts`),
  ...["cli", "dev", "dev/simulator", "functions/install", "functions/token"].map((folder) => `${folder}/a.ts`),
  ...["shared/runtime.ts", "dev/testing.ts", "infra/index.ts"],
];

function lint(files) {
  const cwd = scratch({
    ...Object.fromEntries(SETTINGS.map((name) => [name, readFileSync(join(ROOT, name), "utf8")])),
    ...Object.fromEntries(IMPORTED.map((path) => [path, "export type A = 1;\n"])),
    ...files,
  });
  symlinkSync(join(ROOT, "node_modules"), join(cwd, "node_modules"), "junction");
  const env = { ...process.env, NO_COLOR: "1" };
  const { status, stdout, stderr } = spawnSync("npm run lint", { cwd, env, shell: true, encoding: "utf8" });
  return { failed: status !== 0, output: stdout + stderr };
}

const value = (path) => `import "${path}";\n`;
const type = (path) => `import type { A } from "${path}";\n\nexport type B = A;\n`;
const lazy = (path) => `export const load = () => import("${path}");\n`;

/** The importing folder, its import, and the rule that refuses it, if any does. */
const IMPORTS = [
  ["shared/bridge", value("../callers/a")],
  ["shared/bridge", value("../base/a")],
  ["shared/callers", value("./a")],
  ["shared/callers", value("../bridge/a"), "folder-order"],
  ["shared/callers", type("../bridge/a"), "folder-order"],
  ["shared/callers", lazy("../bridge/a"), "folder-order"],
  ["shared/callers", 'export * from "../bridge/a";\n', "folder-order"],
  ["shared/aws", value("../shopify/a"), "folder-order"],
  ["shared/bridge", value("../runtime"), "folder-order"],
  ["shared/bridge", value("shopify-auth-cdk/runtime"), "folder-order"],
  ["shared/bridge", type("../../dev/a"), "folder-order"],
  ["shared", value("./bridge/a")],
  ["shared", value("../cli/a"), "entry-points"],
  ["shared/aws", value("@aws-sdk/client-dynamodb")],
  ["shared/shopify", value("../aws/a"), "no-aws"],
  ["shared/shopify", value("@aws-sdk/client-dynamodb"), "no-aws"],
  ["shared/shopify", type("aws-lambda"), "no-aws"],
  ["shared/base", value("@aws-lambda-powertools/logger"), "no-aws"],
  ["shared/base", type("@smithy/types"), "no-aws"],
  ["shared", value("aws-cdk-lib"), "no-cdk"],
  ["shared/aws", type("aws-cdk-lib/aws-iam"), "no-cdk"],
  ["functions/token", value("constructs"), "no-cdk"],
  ["functions/token", value("./a")],
  ["functions/token", value("../../shared/aws/a")],
  ["functions/token", value("../install/a"), "functions"],
  ["functions/token", value("../../infra/index"), "functions"],
  ["functions/home", value("shopify-auth-cdk/runtime")],
  ["functions/home", value("../../shared/runtime"), "default-app"],
  ["dev/simulator", value("../a")],
  ["dev/simulator", type("../../shared/base/a"), "simulator"],
  ["dev/simulator", value("shopify-auth-cdk/runtime"), "simulator"],
  ["dev/simulator", value("shopify-auth-cdk/testing"), "simulator"],
  ["dev/simulator", value("jose"), "simulator"],
].map(([folder, code, rule], index) => ({ path: `${folder}/case-${index}.ts`, code, rule }));

test("each import against a rule fails by that rule, and no other import does", () => {
  const { failed, output } = lint(Object.fromEntries(IMPORTS.map(({ path, code }) => [path, code])));
  const found = [...output.matchAll(/error ([\w-]+): (\S+)/g)].map(([, rule, path]) => `${path} ${rule}`);
  const expected = IMPORTS.filter(({ rule }) => rule).map(({ path, rule }) => `${path} ${rule}`);
  expect(found.sort(), output).toEqual(expected.sort());
  expect(failed).toBe(true);
});

test("a circle fails in any folder, even one of types alone", () => {
  const result = lint({ "cli/one.ts": type("./two"), "cli/two.ts": type("./one") });
  expect(result).toEqual({ failed: true, output: expect.stringContaining("noImportCycles") });
});

test("a folder of shared/ that is not in the order fails", () => {
  const result = lint({ "shared/billing/a.ts": "export type A = 1;\n" });
  expect(result).toEqual({ failed: true, output: expect.stringContaining("shared/billing has no place in the order") });
});
