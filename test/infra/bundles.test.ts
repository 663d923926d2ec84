import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { ROOT } from "../../scripts/bundle";
import { startInstance } from "../../scripts/instance";
import { scratch } from "../support/cli";
import { testWorld } from "../support/world";

// Every other test gives the bundles an endpoint. Here they get Lambda's
// environment alone. Their HTTPS requests are printed and handed to the stand-in, so none leaves this machine.
const RUN = `
const [bundle, standIn] = process.argv.slice(1);
require("node:https").request = (url, options, onResponse) => {
  console.error(JSON.stringify({ url, ...options.headers }));
  return require("node:http").request(standIn + new URL(url).pathname, { ...options, agent: undefined }, onResponse);
};
require(bundle).handler(JSON.parse(require("node:fs").readFileSync(0))).then(({ statusCode }) => process.exit(statusCode === 200 ? 0 : 1));`;

test("with no endpoint set, a bundle signs for its region's services with Lambda's credentials", async () => {
  const world = await testWorld();
  const { headers, body } = world.shopify.webhook("example", "orders/create", {
    payload: { pad: "x".repeat(1_100_000) },
  });
  const kept = Object.entries(world.env).filter(([name]) => !name.startsWith("AWS_ENDPOINT_URL"));
  const env = { ...Object.fromEntries(kept), AWS_REGION: "eu-west-1", AWS_SESSION_TOKEN: "session" };
  const child = spawn(process.execPath, ["-e", RUN, join(ROOT, "dist/functions/webhooks/index.js"), world.aws.url], {
    env,
  });
  child.stdin.end(JSON.stringify({ headers, body }));
  const [printed, [code]] = await Promise.all([text(child.stderr), once(child, "exit")]);

  const requests = printed
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(code).toBe(0);
  expect(
    requests.map(({ url, authorization, "x-amz-security-token": token }) => [
      new URL(url).origin,
      authorization.match(/\/\d{8}\/([\w-]+\/\w+)/)[1],
      token,
    ]),
  ).toEqual([
    ["https://secretsmanager.eu-west-1.amazonaws.com", "eu-west-1/secretsmanager", "session"],
    ["https://dynamodb.eu-west-1.amazonaws.com", "eu-west-1/dynamodb", "session"],
    ["https://shopify-auth-payloads.s3.eu-west-1.amazonaws.com", "eu-west-1/s3", "session"],
    ["https://events.eu-west-1.amazonaws.com", "eu-west-1/events", "session"],
    ["https://dynamodb.eu-west-1.amazonaws.com", "eu-west-1/dynamodb", "session"],
  ]);
});

test("no function's main file holds the KMS client, and those that sign load it from beside them", async () => {
  const instances = {};
  const names = Object.keys(MAX_KB);
  const handlers = Object.fromEntries(
    names.map((name) => [name, async (event) => (await instances[name].invoke(event)).result]),
  );
  const world = await testWorld({ appKey: true, handlers });
  for (const name of names) {
    // Away from any node_modules.
    const folder = scratch();
    cpSync(join(ROOT, "dist/functions", name), folder, { recursive: true });
    const { sources } = JSON.parse(readFileSync(join(folder, "index.js.map"), "utf8"));
    expect(sources).toContainEqual(expect.stringContaining("@aws-sdk/client-dynamodb"));
    expect(sources).not.toContainEqual(expect.stringContaining("@aws-sdk/client-kms"));
    instances[name] = startInstance(join(folder, "index.js"), { ...world.env, AWS_ACCESS_KEY_ID: name }, 120_000);
    onTestFinished(instances[name].kill);
  }
  // Each shop loses its refresh token, and another function is the first to find out.
  world.shopify.behaviour.refreshTokenSeconds = 86_400;
  for (const shop of ["job", "idle"]) await world.install(shop);
  world.shopify.behaviour.refreshTokenSeconds = 90 * 86_400;
  await world.install("reinstalled");
  for (const shop of ["job", "idle"]) world.shopify.issueTokens(shop, "expiring");
  await world.shopify.uninstall("reinstalled", { webhook: false });
  await world.shopify.approve("reinstalled");

  const { accessToken } = await world.token({ shop: "job" });
  expect(await world.token({ shop: "job", rejectedToken: accessToken })).toHaveProperty("accessToken");
  expect(await world.sweep()).toMatchObject({ due: 1, failed: 0 });
  expect(await world.shopify.sendWebhook("reinstalled", "app/uninstalled")).toBe(200);
  const signers = world.faults
    .calls({ service: "kms" })
    .map(({ headers }) => headers.authorization.match(/=(\w+)\//)[1]);
  expect(signers).toEqual(["token", "refresh", "webhooks"]);
  expect(await world.connected("reinstalled")).toBe(true);
}, 120_000);

const MAX_KB = { install: 320, callback: 375, home: 400, webhooks: 375, token: 360, refresh: 370 };

test.each(Object.entries(MAX_KB))("the bundle of %s is under %i KB", (name, kb) => {
  expect(statSync(join(ROOT, `dist/functions/${name}/index.js`)).size).toBeLessThan(kb * 1000);
});
