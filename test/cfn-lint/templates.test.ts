// cfn-lint holds a template against CloudFormation's schemas, which no local stand-in does.
import { execFileSync, spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { App, CfnResource } from "aws-cdk-lib";
import { ShopifyAuth } from "shopify-auth-cdk";
import { expect, test } from "vitest";
import { ROOT } from "../../scripts/bundle";
import { scratch } from "../support/cli";
import { assemble, NEWER_PROGRAMS, PROGRAMS } from "../support/programs";
import { ownFunction } from "../support/synth";

/** CDK itself writes a DependsOn that a reference already implies, and the names of a VPC's zones. */
const IGNORED = ["W3005", "W3010"];

/** Every error and warning. One run takes all the templates, since cfn-lint is slow to start. */
function lint(programs) {
  const names = new Map(
    Object.entries(programs).flatMap(([name, program]) => {
      const { directory } = assemble(program, ShopifyAuth, new App({ outdir: scratch() }));
      const templates = readdirSync(directory).filter((file) => file.endsWith(".template.json"));
      return templates.map((file) => [join(directory, file), name]);
    }),
  );
  expect(names.size).toBeGreaterThanOrEqual(Object.keys(programs).length);
  const command = execFileSync(join(ROOT, ".ci/install-cfn-lint"), { encoding: "utf8" }).trim();
  const args = ["--format", "json", "--ignore-checks", ...IGNORED, "--template", ...names.keys()];
  const { stdout, stderr } = spawnSync(command, args, { encoding: "utf8" });
  expect(stdout, stderr).toMatch(/^\[/);
  return JSON.parse(stdout).map(
    ({ Filename, Rule, Location, Message }) =>
      `${names.get(Filename)}: ${Rule.Id} ${Location.Path?.join(".")}: ${Message}`,
  );
}

test("cfn-lint finds nothing in any kind of stack", () => {
  const appKey = (Auth, main, other) =>
    new Auth(main, "Auth", { appKey: true }).grantAdminApi(ownFunction(other, "Job"));
  expect(lint({ ...PROGRAMS, ...NEWER_PROGRAMS, appKey })).toEqual([]);
});

test("it does find a fault", () => {
  const faulty = (_, main) =>
    new CfnResource(main, "Queue", { type: "AWS::SQS::Queue", properties: { DelaySeconds: 901 } });
  expect(lint({ faulty })).toContainEqual(expect.stringMatching(/^faulty: E\d+ .*DelaySeconds/));
});
