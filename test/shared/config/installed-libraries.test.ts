import { mkdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { findLibraryWarnings } from "../../../shared/config/installed-libraries";
import { scratch } from "../../support/cli";
import { API, bridgeSource, installedPackages, REMIX, ROUTER } from "../../support/installed-app";

const OURS = { "shopify-auth-cdk": "0.3.0" };
const TWO_COPIES = installedPackages({
  ...OURS,
  [REMIX]: "4.2.1",
  [API]: "15.0.0",
  [`${REMIX}/node_modules/${API}`]: "12.3.0",
});
const app = (source, folder = "") => ({ [`${folder}package.json`]: "{}", [`${folder}app/shopify.server.ts`]: source });

test("two copies are reported with the command that leaves one, from any path in the app", () => {
  const folder = scratch({ ...app(bridgeSource(REMIX)), ...TWO_COPIES });
  expect(findLibraryWarnings(join(folder, "app/shopify.server.ts"))).toEqual([
    expect.stringMatching(/two copies.* 12\.3\.0 in .* 15\.0\.0 in .*"npm add @shopify\/shopify-api@12\.3\.0"/),
  ]);
});

test.each([
  ["does not use the bridge", app(`import { shopifyApp } from "${REMIX}/server";`)],
  ["has the bridge only in a comment", app(`import "${REMIX}";\n// import "shopify-auth-cdk/shopify-app";`)],
  ["has it only in old build output", { ...app(""), "build/server/index.js": bridgeSource(REMIX) }],
  ["uses the other library", app(bridgeSource(ROUTER))],
])("an app that %s is not warned", (_, files) => {
  expect(findLibraryWarnings(scratch({ ...files, ...TWO_COPIES }))).toEqual([]);
});

test("a copy that only another package loads is no fault", () => {
  const packages = installedPackages({
    ...OURS,
    [REMIX]: "4.2.1",
    [API]: "12.3.0",
    [`other/node_modules/${API}`]: "9.0.0",
  });
  expect(findLibraryWarnings(scratch({ ...app(bridgeSource(REMIX)), ...packages }))).toEqual([]);
});

test("a copy that only the library can load is reported", () => {
  const packages = installedPackages({ ...OURS, [REMIX]: "4.2.1", [`${REMIX}/node_modules/${API}`]: "12.3.0" });
  expect(findLibraryWarnings(scratch({ ...app(bridgeSource(REMIX)), ...packages }))).toEqual([
    expect.stringContaining("cannot load"),
  ]);
});

test.each([
  ["2.8.2", "9.7.2", "", ["2.8.2 is not supported"]],
  ["2.8.2", "9.7.2", "allowUntestedVersion: true", ["2.8.2 is not supported"]],
  ["99.0.0", "15.0.0", "", []],
  ["99.0.0", "99.0.0", "", ["pass allowUntestedVersion"]],
  ["99.0.0", "99.0.0", "allowUntestedVersion: false", ["pass allowUntestedVersion"]],
  ["99.0.0", "99.0.0", "allowUntestedVersion: true", []],
])("Remix %s on API %s with { %s } is told %j", (remix, api, options, messages) => {
  const folder = scratch({
    ...app(bridgeSource(REMIX, options)),
    ...installedPackages({ ...OURS, [REMIX]: remix, [API]: api }),
  });
  expect(findLibraryWarnings(folder)).toEqual(messages.map((message) => expect.stringContaining(message)));
});

test("in a hoisted workspace, each app is judged by the copies that it would load", () => {
  const folder = scratch({
    "package.json": "{}",
    ...installedPackages({ ...OURS, [ROUTER]: "3.0.0", [API]: "15.0.0" }),
    ...app(bridgeSource(ROUTER), "apps/new/"),
    ...app(bridgeSource(REMIX), "apps/old/"),
    ...installedPackages({ [REMIX]: "4.2.1", [API]: "12.3.0" }, "apps/old/node_modules"),
  });
  const counts = ["", "apps/new", "apps/old"].map((path) => findLibraryWarnings(join(folder, path)).length);
  expect(counts).toEqual([1, 0, 1]);
});

test.each([
  ["12.3.0", []],
  ["15.0.0", [expect.stringContaining('"pnpm add @shopify/shopify-api@12.3.0"')]],
])("under pnpm, links are followed: with this package on %s", (version, expected) => {
  const store = (name) => `node_modules/.pnpm/${name}/node_modules`;
  const folder = scratch({
    ...app(bridgeSource(REMIX)),
    ...installedPackages(OURS, store("ours")),
    ...installedPackages({ [REMIX]: "4.2.1" }, store("remix")),
    ...installedPackages({ [API]: "12.3.0" }, store("12.3.0")),
    ...installedPackages({ [API]: "15.0.0" }, store("15.0.0")),
  });
  for (const [from, to, name] of [
    ["node_modules", "ours", "shopify-auth-cdk"],
    ["node_modules", "remix", REMIX],
    [store("remix"), "12.3.0", API],
    [store("ours"), version, API],
  ]) {
    mkdirSync(dirname(join(folder, from, name)), { recursive: true });
    symlinkSync(join(folder, store(to), name), join(folder, from, name));
  }
  expect(findLibraryWarnings(folder)).toEqual(expected);
});
