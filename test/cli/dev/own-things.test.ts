// What an app brings to `dev`: its .env, and a set-up that creates its tables.
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../../../scripts/bundle";
import { cli, scratch } from "../../support/cli";
import { startDev } from "../../support/runner";

function project(files) {
  const cwd = scratch(files);
  symlinkSync(join(ROOT, "node_modules"), join(cwd, "node_modules"));
  return cwd;
}

const DOT_ENV = `\ufeffGREETING="Hello there"\r
OVERRIDDEN=from-file\r
AWS_BUCKET=uploads\r
AWS_PROFILE=production\r
AWS_ACCESS_KEY_ID=AKIAREAL\r
AWS_SESSION_TOKEN=real\r
AWS_BEARER_TOKEN_BEDROCK=real\r
AWS_IGNORE_CONFIGURED_ENDPOINT_URLS=true\r
AWS_ENDPOINT_URL_SQS=https://sqs.us-east-1.amazonaws.com\r
AWS_ENDPOINT_URL_SNS=http://localhost:4566\r
SHOPIFY_ENDPOINT_URL=\r
SHOPIFY_AUTH_TOKENS_TABLE=production-tokens\r
ADMIN_TOKEN=shpat_real\r
`;

test("the project's .env reaches the app, the environment overrides it, and AWS and Shopify credentials are withheld", async () => {
  const cwd = project({
    ".env": DOT_ENV,
    "app.ts": "export const handler = async () => process.env;",
    "on.ts": 'export const handler = () => console.log("Event handler:", process.env.GREETING);',
    // As a dev server does, it loads .env by itself too.
    "server.cjs": `process.loadEnvFile();
      require("node:http").createServer((_, response) => response.end(JSON.stringify(process.env))).listen(process.env.PORT);`,
  });
  for (const args of [
    ["--home", "app.ts"],
    ["--", "node", "server.cjs"],
  ]) {
    const dev = await startDev({ OVERRIDDEN: "from-environment" }, { cwd, args: ["--on", "*=on.ts", ...args] });
    const env = JSON.parse(await dev.text());
    expect(env).toMatchObject({
      GREETING: "Hello there",
      OVERRIDDEN: "from-environment",
      AWS_BUCKET: "uploads",
      AWS_ENDPOINT_URL_SNS: "http://localhost:4566",
      AWS_PROFILE: "",
      AWS_ACCESS_KEY_ID: "local",
      AWS_SESSION_TOKEN: "",
      AWS_BEARER_TOKEN_BEDROCK: "",
      AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: "false",
      AWS_ENDPOINT_URL_SQS: "",
      AWS_ENDPOINT_URL: env.AWS_ENDPOINT_URL_DYNAMODB,
      SHOPIFY_ENDPOINT_URL: dev.simulator,
      SHOPIFY_AUTH_TOKENS_TABLE: "shopify-auth-tokens",
      ADMIN_TOKEN: "",
    });
    await dev.install();
    await dev.printed(/Event handler: Hello there/);
    expect(dev.run.stderr).toMatch(/Left out of \.env.*AWS_PROFILE.*ADMIN_TOKEN/);
    expect(dev.run.stderr).not.toContain("shpat_real");
  }
});

test("a command's own loader still applies .env.local and references, but cannot bring back what is withheld", async () => {
  const cwd = project({
    ".env": "PLAIN=a\nREPLACED=a\nSET=a\nREFERS=\u0024{PLAIN}/b\nTOKEN=shpat_real",
    ".env.local": "REPLACED=b\nSET=b\nTOKEN=b",
    "server.cjs": `require("node:http").createServer((_, response) => response.end(JSON.stringify(process.env))).listen(process.env.PORT);`,
  });
  const dev = await startDev({ SET: "outside" }, { cwd, args: ["--", "node", "server.cjs"] });
  const { PLAIN, REPLACED, SET, REFERS, TOKEN } = JSON.parse(await dev.text());
  expect({ PLAIN, REPLACED, SET, REFERS, TOKEN }).toEqual({ PLAIN: "a", SET: "outside", TOKEN: "" });
});

test("a client of a service that has no stand-in stays on this machine, and is told so", async () => {
  const cwd = project({
    "app.ts": `import { LambdaClient, ListFunctionsCommand } from "@aws-sdk/client-lambda";
      export const handler = async () => {
        if (!process.env.AWS_ENDPOINT_URL) return "It would go to AWS";
        return new LambdaClient().send(new ListFunctionsCommand()).catch((error) => error.message);
      };`,
  });
  expect(await (await startDev({}, { cwd, args: ["--home", "app.ts"] })).text()).toContain(
    'no stand-in for the AWS service \\"lambda\\"',
  );
});

const TABLE = {
  ".env": "NOTES_TABLE=notes",
  "setup.ts": `import { DynamoDB } from "@aws-sdk/client-dynamodb";
    export default async function setup(env: Record<string, string>) {
      await new DynamoDB().createTable({
        TableName: env.NOTES_TABLE,
        BillingMode: "PAY_PER_REQUEST",
        AttributeDefinitions: [{ AttributeName: "id", AttributeType: "S" }],
        KeySchema: [{ AttributeName: "id", KeyType: "HASH" }],
      });
    }`,
  "app.ts": `import { DynamoDB } from "@aws-sdk/client-dynamodb";
    const [db, TableName] = [new DynamoDB(), process.env.NOTES_TABLE];
    // It fails to load if the set-up has not finished.
    await db.describeTable({ TableName });
    export async function handler() {
      await db.putItem({ TableName, Item: { id: { S: crypto.randomUUID() } } });
      return (await db.scan({ TableName })).Count;
    }`,
};

test("--setup creates the app's table before the app loads, and --keep keeps it", async () => {
  const [cwd, env] = [project(TABLE), { HOME: scratch(), PORT: "0" }];
  const args = ["--keep", "--home", "app.ts"];
  const first = await startDev(env, { cwd, args: [...args, "--setup", "setup.ts"] });
  expect([await first.text(), first.run.stderr]).toEqual(["1", ""]);
  await first.stop();

  expect(await cli(["dev", ...args, "--setup", "setup.ts"], { cwd, env })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("let it ignore a table that exists already"),
  });
  expect(await (await startDev(env, { cwd, args })).text()).toBe("2");
});

test.each([
  ['export default async () => { throw new Error("No table"); };', /Error: No table\n.*setup\.ts:1:/],
  ["export const setup = () => {};", /Its default export is not a function/],
  ["export default (;", /setup\.ts:1:16/],
])("a set-up that fails stops the run before the app starts: %s", async (code, message) => {
  const args = ["dev", "--setup", "setup.ts", "--", "node", "-p", "'Started'"];
  const run = await cli(args, { cwd: project({ "setup.ts": code }), env: { PORT: "0" } });
  expect([run.code, run.stdout, run.stderr]).toEqual([1, "", expect.stringMatching(message)]);
  expect(run.stderr).toContain("--setup setup.ts failed");
});
