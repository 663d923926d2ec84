import { once } from "node:events";
import { get } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import WebSocket from "ws";
import { ROOT } from "../../../scripts/bundle";
import { cli, scratch } from "../../support/cli";
import { startDev } from "../../support/runner";
import { until } from "../../support/wait";

const SERVER = `
const server = require("node:http").createServer(async (request, response) => {
  if (request.url === "/exit") process.exit(7);
  if (request.url === "/stream") return response.write("first");
  if (request.url === "/page") {
    return response.writeHead(200, { "content-type": "text/html" }).end('<script src="https://cdn.shopify.com/shopifycloud/app-bridge.js"></script>');
  }
  const { method, url, headers } = request;
  const body = await require("node:stream/consumers").text(request);
  response.setHeader("set-cookie", ["a=1", "b=2"]);
  console.log("served", method, url);
  response.end(JSON.stringify({ method, url, headers, body, env: process.env, argv: process.argv.slice(2) }));
});
new (require(${JSON.stringify(join(ROOT, "node_modules/ws"))}).WebSocketServer)({ server })
  .on("connection", (socket, { url }) => socket.on("message", (data) => socket.send(url + " " + data)));
console.log('{"_aws":{},"Installed":1}');
console.log('{"level":"WARN","message":"request","service":"shopify-auth","outcome":"invalid_shop"}');
if (process.env.STUBBORN) process.on("SIGTERM", () => {});
setTimeout(() => server.listen(process.env.PORT, "localhost"), 300);`;

/** Through a shell that stays, as `npx` does, so that the server is a grandchild. */
const serve = (env = {}, files = {}, flags = []) =>
  startDev(env, {
    cwd: scratch({ "server.cjs": SERVER, ...files }),
    args: [...flags, "--", "sh", "-c", 'node server.cjs "$@"; exit $?', "sh", "--help", "--json"],
  });

const isGone = (port) =>
  fetch(`http://localhost:${port}/`).then(
    () => false,
    () => true,
  );

test("the command gets PORT, the world's settings and the app's routes, as the browser sent them", async () => {
  const { url, simulator, install, text, run, printed } = await serve({ HOST: "0.0.0.0" });
  const response = await fetch(`${url}/notes/a%20b?x=1&x=2`, { method: "PUT", body: "é", headers: { origin: url } });
  const seen = await response.json();
  expect(seen).toMatchObject({
    method: "PUT",
    url: "/notes/a%20b?x=1&x=2",
    body: "é",
    headers: { host: new URL(url).host, origin: url },
    argv: ["--help", "--json"],
    env: {
      SHOPIFY_APP_URL: url,
      SHOPIFY_ENDPOINT_URL: simulator,
      FRONTEND_PORT: seen.env.PORT,
      AWS_ACCESS_KEY_ID: "local",
    },
  });
  expect(seen.env.POWERTOOLS_LOG_LEVEL).toBeUndefined();
  expect(response.headers.getSetCookie()).toEqual(["a=1", "b=2"]);
  expect(await text("/page")).toContain(`src="${simulator}/cdn.shopify.com/`);

  await install();
  await printed(/Event app\/installed/);
  await printed(/served PUT/);
  expect(run.stdout).toMatch(/PUT \/notes\/a%20b 200 +\d+ ms/);
  expect(run.stdout).toContain("Failed request  invalid_shop");
  expect(run.stdout).not.toMatch(/_aws|served GET \/install/);
});

test("WebSockets and streams pass, and do not hold up a stop", async () => {
  const { url, stop } = await serve();
  const socket = new WebSocket(`${url}/hot?token=1`, "vite-hmr");
  await once(socket, "open");
  socket.send("ping");
  expect([String((await once(socket, "message"))[0]), socket.protocol]).toEqual(["/hot?token=1 ping", "vite-hmr"]);
  const [stream] = await once(get(`${url}/stream`), "response");
  expect(String((await once(stream, "data"))[0])).toBe("first");
  stream.on("error", () => {});
  expect(await stop()).toBe(0);
});

test("each topic goes to the URI that the TOML gives", async () => {
  const toml = '[[webhooks.subscriptions]]\ntopics = ["app/uninstalled"]\nuri = "/webhooks/app/uninstalled"';
  const { install, control, printed } = await serve({}, { "shopify.app.toml": toml });
  await install();
  await control("webhook", { topic: "orders/create" });
  await printed(/Event orders\/create/);
  await control("uninstall");
  expect(await printed(/served POST (\S+)/)).toContain("/webhooks/app/uninstalled");
});

test("with --home-handles-webhooks, the command gets POST /webhooks", async () => {
  const { install, control, printed, run } = await serve({}, {}, ["--home-handles-webhooks"]);
  await install();
  await control("webhook", { topic: "orders/create" });
  await printed(/served POST \/webhooks\n/);
  expect(run.stdout).not.toContain("Event orders/create");
});

test.each([
  ["SIGINT", {}],
  ["SIGHUP", {}],
  ["SIGTERM", { STUBBORN: "1" }],
  ["SIGKILL", { STUBBORN: "1" }],
])("after %s to the run, the server is gone too (%j)", async (signal, env) => {
  const { text, stop } = await serve(env);
  const { PORT } = JSON.parse(await text()).env;
  expect(await isGone(PORT)).toBe(false);
  await stop(signal);
  await until(() => isGone(PORT));
});

test("a command that does not listen on PORT is told so", async () => {
  const { url, printed } = await startDev({}, { args: ["--", "node", "-e", "setInterval(() => {}, 1000)"] });
  const [, port] = await printed(/has to listen on PORT, which is (\d+)/);
  const response = await fetch(url);
  expect([response.status, await response.text()]).toEqual([
    502,
    expect.stringContaining(`Nothing listens on port ${port}`),
  ]);
});

test("the run ends with the command, and with its exit code", async () => {
  const { url, run } = await serve();
  await fetch(`${url}/exit`).catch(() => {});
  expect(await run.done).toMatchObject({ code: 7, stderr: expect.stringContaining("sh ended with exit code 7") });
});

test("under Shopify CLI the server gets the tunnel's URL, but not as HOST, and --json stays JSON", async () => {
  const tunnel = "https://tunnel.example.test";
  const { text, run, printed } = await serve({ HOST: tunnel, APP_URL: tunnel, FRONTEND_PORT: "1" }, {}, ["--json"]);
  const { env } = JSON.parse(await text());
  expect([env.SHOPIFY_APP_URL, env.HOST, env.FRONTEND_PORT]).toEqual([tunnel, undefined, env.PORT]);
  await printed(/served GET/);
  expect(run.json().appUrl).toBe(tunnel);
});

test("behind a tunnel, the app's own Origin is the one that the server expects, and no other is", async () => {
  const tunnel = "https://tunnel.example.test";
  async function seen({ url }, origin) {
    const response = await fetch(url, { method: "POST", headers: { origin, "x-forwarded-proto": "https" } });
    const { headers } = await response.json();
    return [headers.origin, headers["x-forwarded-proto"]];
  }
  const embedded = await serve({ APP_URL: tunnel });
  expect(await seen(embedded, tunnel)).toEqual([embedded.url, undefined]);
  for (const other of ["https://other.example.test", "http://tunnel.example.test", "null"]) {
    expect(await seen(embedded, other)).toEqual([other, "https"]);
  }
  // The check of a standalone app's cookie compares Origin with the public URL.
  expect(await seen(await serve({ APP_URL: tunnel, SHOPIFY_EMBEDDED: "false" }), tunnel)).toEqual([tunnel, "https"]);
});

test.each([
  [["--", "no-such-program"], 1, "no-such-program cannot be run (ENOENT)."],
  [["--home-handles-webhooks"], 2, "--home-handles-webhooks needs your app: give --home FILE or -- COMMAND."],
  [["--home", "package.json", "--", "node"], 2, "Give either --home FILE or -- COMMAND."],
])("dev %j is refused", async (args, code, message) => {
  expect(await cli(["dev", ...args], { env: { PORT: "0" } })).toMatchObject({ code, stderr: `${message}\n` });
});
