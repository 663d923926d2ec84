import { spawn } from "node:child_process";
import { once } from "node:events";
import { get } from "node:http";
import { InvokeCommand, LambdaClient } from "@aws-sdk/client-lambda";
import { expect, onTestFinished, test } from "vitest";
import { startDynalite } from "../../dev/database";
import { cli, scratch } from "../support/cli";
import { API, bridgeSource, installedPackages, REMIX } from "../support/installed-app";
import { startDev } from "../support/runner";
import { freePort, until } from "../support/wait";
import { SHOP, testWorld } from "../support/world";

test.each(["SIGINT", "SIGTERM"])(
  "with no settings it prints a URL to install from, prints events, and stops on %s",
  async (signal) => {
    const { run, url, browser } = await startDev();
    const [, listing] = run.stdout.match(/Open (\S+)/);
    expect((await browser.open(listing)).body).toContain("Install");
    await browser.approve(`${listing}install?shop=example&flow=code`);
    await until(() => run.stdout.includes(`Event app/installed for ${SHOP}`));

    const { Payload } = await new LambdaClient({ endpoint: url }).send(
      new InvokeCommand({ FunctionName: "token", Payload: JSON.stringify({ shop: SHOP }) }),
    );
    expect(JSON.parse(Payload.transformToString()).scopes).toEqual(["read_products"]);
    run.child.kill(signal);
    expect((await run.done).code).toBe(0);
    expect(run.stdout + run.stderr).not.toMatch(/shp(at|rt|ss)_/);
  },
);

test("a signal to `npm start` reaches the runner, which frees its port", async () => {
  const npm = spawn("npm", ["start"], { env: { ...process.env, PORT: "0" } });
  let printed = "";
  npm.stdout.on("data", (chunk) => {
    printed += chunk;
  });
  const [, url] = await until(() => printed.match(/listens on (\S+)\n/));
  npm.kill("SIGTERM");
  await once(npm, "exit");
  await expect(fetch(url)).rejects.toThrow();
});

test("the Invoke API refuses web pages, tunnels and other hosts, and serves two functions only", async () => {
  const { url, invoke } = await startDev();
  for (const headers of [
    { origin: "https://evil.test" },
    { "sec-fetch-site": "none" },
    { "x-forwarded-for": "203.0.113.1" },
  ]) {
    expect((await invoke("token", {}, headers)).status).toBe(403);
  }
  const rebound = await new Promise((resolve) =>
    get(`${url}/2015-03-31/functions/token/configuration`, { headers: { host: "evil.test" } }, resolve),
  );
  expect(rebound.statusCode).toBe(403);
  expect((await invoke("callback", {})).status).toBe(404);
  expect(await (await invoke("refresh", {})).json()).toMatchObject({ due: 0 });
});

test("against real Shopify there is no Invoke API, and the environment wins over .env, and that over the TOML", async () => {
  const cwd = scratch({
    "shopify.app.toml": 'client_id = "from-toml"\naccess_scopes.scopes = "read_toml"',
    ".env":
      "\ufeffSHOPIFY_API_KEY=from-file\r\nSHOPIFY_API_SECRET=shpss_x\r\nSCOPES=read_file\r\nSHOPIFY_APP_URL=https://tunnel.example.test/app/\r\n",
  });
  const { url, invoke, browser } = await startDev({ SHOPIFY_API_KEY: "from-environment" }, { cwd });
  // Only the redirect is read. It is not followed.
  const consent = new URL((await browser.request(`${url}/install?shop=example`)).location);
  expect(consent.origin).toBe(`https://${SHOP}`);
  expect(Object.fromEntries(consent.searchParams)).toMatchObject({
    client_id: "from-environment",
    scope: "read_file",
    redirect_uri: "https://tunnel.example.test/app/callback",
  });
  expect((await invoke("token", { shop: SHOP })).status).toBe(404);
});

test("two runners share a DynamoDB, a bus and another stand-in for Shopify", async () => {
  const [world, database, port] = await Promise.all([testWorld(), startDynalite(), freePort()]);
  onTestFinished(database.close);
  const { app } = world.shopify;
  app.redirectUrls.push(`http://localhost:${port}/callback`);
  const env = {
    SHOPIFY_API_KEY: app.clientId,
    SHOPIFY_API_SECRET: "shpss_new",
    SHOPIFY_API_SECRET_PREVIOUS: app.secrets[0],
    SHOPIFY_EMBEDDED: "false",
    SHOPIFY_ACCESS_MODE: "online",
    SHOPIFY_ENDPOINT_URL: world.shopify.url,
    AWS_ENDPOINT_URL_DYNAMODB: database.url,
    AWS_ENDPOINT_URL_EVENTBRIDGE: world.aws.url,
  };
  app.secrets.push("shpss_new");
  const [one, two] = await Promise.all([startDev({ ...env, PORT: String(port) }), startDev(env)]);
  expect((await one.browser.approve(`${one.url}/install?shop=example`)).body).toContain("signed in as <b>Shop</b>");
  const { accessToken } = await (await two.invoke("token", { shop: SHOP })).json();
  expect([world.shopify.accepts(SHOP, accessToken), world.eventTypes()]).toEqual([true, ["app/installed"]]);

  world.faults.add({ operation: "refresh" }, { status: 429 });
  expect(
    (await two.invoke("token", { shop: SHOP, rejectedToken: accessToken })).headers.get("x-amz-function-error"),
  ).toBe("Unhandled");
});

test("--home runs the app's own handler on every path", async () => {
  const cwd = scratch({
    "app.ts":
      "export const handler = async (event: any) => ({ statusCode: 201, body: event.routeKey + process.env.SHOPIFY_API_KEY });",
  });
  const { url } = await startDev({}, { args: ["--home", "app.ts"], cwd });
  const response = await fetch(`${url}/any/path`, { method: "PUT" });
  expect([response.status, await response.text()]).toEqual([201, "ANY /{proxy+}simulated-client-id"]);
});

test.each([
  [{ PORT: "http" }, "PORT"],
  [{ SHOPIFY_API_KEY: "id" }, "SHOPIFY_API_SECRET is not set"],
  [{ SHOPIFY_API_SECRET: "shpss_x" }, "SHOPIFY_API_KEY is not set"],
  [{ SHOPIFY_EMBEDDED: "maybe" }, "SHOPIFY_EMBEDDED must be true or false"],
  [{ SHOPIFY_ACCESS_MODE: "both" }, "SHOPIFY_ACCESS_MODE"],
  [{ SHOPIFY_APP_URL: "example.test" }, "SHOPIFY_APP_URL"],
  [{ SHOPIFY_ENDPOINT_URL: "http://127.0.0.1.example.test" }, "SHOPIFY_ENDPOINT_URL must be a loopback URL"],
  [{ AWS_ENDPOINT_URL_DYNAMODB: "localhost:8000" }, "AWS_ENDPOINT_URL_DYNAMODB"],
  [{ PORT: "0", SHOPIFY_AUTH_CACHE_SECONDS: "301" }, "SHOPIFY_AUTH_CACHE_SECONDS must be between 0 and 300"],
])("%j fails at start-up, in one line that names it", async (env, message) => {
  const { code, stderr } = await cli(["dev"], { env });
  expect([code, stderr.trim().split("\n")]).toEqual([1, [expect.stringContaining(message)]]);
});

test("a port that is in use is named", async () => {
  const PORT = new URL((await testWorld()).url).port;
  expect((await cli(["dev"], { env: { PORT } })).stderr).toContain(`PORT ${PORT} is in use`);
});

test.each([
  [{ SHOPIFY_API_KEY: "staging-id", SHOPIFY_API_SECRET: "x" }, [], "shopify.app.staging.toml", "read_staging"],
  [{ SHOPIFY_API_KEY: "other-id", SHOPIFY_API_SECRET: "x" }, [], "shopify.app.toml", "read_default"],
  [{}, ["--config", "staging"], "shopify.app.staging.toml", "read_staging"],
])("with %j and %j it reads and names %s", async (env, args, file, scope) => {
  const cwd = scratch({
    "shopify.app.toml": 'client_id = "default-id"\naccess_scopes.scopes = "read_default"',
    "shopify.app.staging.toml": 'client_id = "staging-id"\naccess_scopes.scopes = "read_staging"',
  });
  const { url, browser, run, printed } = await startDev(env, { cwd, args });
  await printed(`Settings are from ${file}`);
  // Only the redirect is read. It is not followed.
  const consent = new URL((await browser.request(`${url}/install?shop=example`)).location);
  expect(consent.searchParams.get("scope")).toBe(scope);
  expect(run.stderr.includes("is another app's")).toBe(env.SHOPIFY_API_KEY === "other-id");
});

test("two copies of Shopify's library and an empty TOML are reported at the start", async () => {
  const cwd = scratch({
    "package.json": "{}",
    "shopify.app.toml": "",
    "app/shopify.server.ts": bridgeSource(REMIX),
    ...installedPackages({ [REMIX]: "4.2.1", [API]: "15.0.0", [`${REMIX}/node_modules/${API}`]: "12.3.0" }),
  });
  const { printed, run } = await startDev({}, { cwd });
  await printed(/two copies of @shopify\/shopify-api/);
  await printed(/shopify\.app\.toml is empty/);
  expect(run.code).toBeUndefined();
});
