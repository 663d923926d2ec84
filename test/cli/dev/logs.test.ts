import { createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { SIMULATED } from "../../../dev/start-simulator";
import { scratch } from "../../support/cli";
import { appFolder, startDev } from "../../support/runner";
import { SHOP } from "../../support/world";

const APP = `import { authenticated } from "shopify-auth-cdk/runtime";
export const handler = authenticated(async ({ admin }) => {
  console.log(JSON.stringify({ mine: true }));
  return { statusCode: 200, body: JSON.stringify((await admin.graphql("{ shop { name } }")).data) };
});`;

test.each([[[]], [["--home", "app.ts"]]])(
  "dev %j prints one line for each request, event and refresh",
  async (args) => {
    const { run, url, install, asOwner, token, printed } = await startDev(
      {},
      { args, cwd: appFolder({ "app.ts": APP }) },
    );
    await install();
    await asOwner("/api/shop?secret=1");
    await token({ rejectedToken: (await token()).accessToken });
    await fetch(`${url}/api/shop`, { headers: { authorization: "Bearer x" } });
    await printed(/ 401 /);
    const lines = run.stdout
      .split("\n")
      .slice(2, -1)
      .filter((line) => line !== '{"mine":true}');
    expect(
      lines.map((line) =>
        line
          .replace(/ {2}\(\d\d:\d\d:\d\d\)/, "")
          .replace(/\d+ ms.*/, "TIME")
          .replace(/id \S+/, "id"),
      ),
    ).toEqual([
      `GET /install 302  ${SHOP}  sent_to_consent  TIME`,
      `Event app/installed for ${SHOP}, id`,
      `GET /callback 302  ${SHOP}  granted  TIME`,
      `GET /api/shop 200  ${SHOP}  ok  TIME`,
      `POST /2015-03-31/functions/token/invocations 200  ${SHOP}  ok  TIME`,
      `Refresh  ${SHOP}  refreshed  TIME`,
      `POST /2015-03-31/functions/token/invocations 200  ${SHOP}  ok  TIME`,
      "GET /api/shop 401  invalid_session_token  TIME",
    ]);
    expect([run.stdout.includes('{"mine":true}'), run.stderr]).toEqual([args.length > 0, ""]);
  },
);

test("a handler's own 500 is not called ok", async () => {
  const cwd = appFolder({ "app.ts": APP.replace("200", "500") });
  const { install, asOwner, printed } = await startDev({}, { args: ["--home", "app.ts"], cwd });
  await install();
  await asOwner("/");
  expect((await printed(/GET \/ 500.*\n/))[0]).toContain(`${SHOP}  failed`);
});

test("with --json every line is JSON: the URLs, events, the functions' logs and metrics", async () => {
  const cwd = appFolder({ "app.ts": APP });
  const { run, url, simulator, install, asOwner, printed } = await startDev(
    {},
    { args: ["--json", "--home", "app.ts"], cwd },
  );
  await install();
  await asOwner("/");
  await printed(/"message":"request".*\n/);
  const [first, ...rest] = run.stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(first).toEqual({ url, appUrl: url, simulatorUrl: simulator });
  expect(rest).toContainEqual({ event: "app/installed", id: expect.any(String), shop: SHOP });
  expect(rest).toContainEqual(expect.objectContaining({ message: "callback", outcome: "granted" }));
  expect(rest).toContainEqual(expect.objectContaining({ _aws: expect.anything(), Installed: 1 }));
});

const TUNNEL = "https://tunnel.example.test";

test.each([
  [{ APP_URL: TUNNEL, HOST: "https://other.example.test" }, TUNNEL],
  [{ HOST: `${TUNNEL}/` }, TUNNEL],
  [{ HOST: TUNNEL, SHOPIFY_APP_URL: "https://own.example.test" }, "https://own.example.test"],
  [{ HOST: "0.0.0.0", APP_URL: "http://another-tool.test" }, "https://file.example.test"],
])("with %j the public URL is %s", async (env, appUrl) => {
  const cwd = scratch({ ".env": "SHOPIFY_APP_URL=https://file.example.test" });
  const { url, browser } = await startDev(env, { cwd });
  const { location } = await browser.request(`${url}/install?shop=example`);
  expect(new URL(location).searchParams.get("redirect_uri")).toBe(`${appUrl}/callback`);
});

test("Shopify CLI's sample webhooks get 200 and uninstall nothing, but a wrong signature is still refused", async () => {
  const { run, url, install, token, printed } = await startDev();
  await install();
  async function send(shop, named, { secret = SIMULATED.secret, headers = {} } = {}) {
    const body = JSON.stringify({ myshopify_domain: named }, null, 2);
    const hmac = createHmac("sha256", secret).update(body).digest("base64");
    const shopify = {
      "x-shopify-topic": "app/uninstalled",
      "x-shopify-webhook-id": "1",
      "x-shopify-shop-domain": shop,
    };
    const all = { ...shopify, "x-shopify-hmac-sha256": hmac, ...headers };
    return (await fetch(`${url}/webhooks`, { method: "POST", body, headers: all })).status;
  }
  expect(await send("{shop}.myshopify.com", null)).toBe(200);
  expect(await send(SHOP, "{shop}.myshopify.com")).toBe(200);
  expect(await send(SHOP, "other.myshopify.com", { headers: { "x-shopify-test": "true" } })).toBe(200);
  await printed(/(POST \/webhooks 200 .*a sample from Shopify CLI, ignored +\d+ ms.*){3}/s);
  expect([run.stderr, run.stdout.includes("app/uninstalled for")]).toEqual(["", false]);
  expect(await token()).toHaveProperty("accessToken");

  expect(await send(SHOP, "{shop}.myshopify.com", { secret: "wrong" })).toBe(401);
  expect(await send(SHOP, "other.myshopify.com")).toBe(400);
});
