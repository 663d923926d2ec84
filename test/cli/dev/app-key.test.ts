import { expect, test } from "vitest";
import { cli, scratch } from "../../support/cli";
import { startDev } from "../../support/runner";
import { SHOP, testWorld } from "../../support/world";

const SERVER = `require("node:http").createServer((_, response) => response.end(JSON.stringify(process.env))).listen(process.env.PORT, "localhost");`;
const envOfApp = async (dev) => JSON.parse(await dev.text());

test("the key reaches the app's command and --local commands, and --keep keeps it", async () => {
  const [cwd, env] = [scratch({ "server.cjs": SERVER, "shopify.app.toml": "" }), { HOME: scratch() }];
  const start = () => startDev(env, { cwd, args: ["--app-key", "--keep", "--", "node", "server.cjs"] });
  const local = async ({ url }, ...args) =>
    (await cli([...args, "--local", "--port", new URL(url).port, "--json"], { cwd })).json();

  const first = await start();
  await first.install();
  const jwk = await local(first, "key", "public");
  await first.printed(`The app key ${jwk.kid} is registered`);
  const seen = await envOfApp(first);
  expect([seen.SHOPIFY_AUTH_APP_KEY_ARN.split("/")[1], seen.AWS_ENDPOINT_URL_KMS]).toEqual([
    jwk.kid,
    seen.AWS_ENDPOINT_URL_DYNAMODB,
  ]);
  await first.stop();

  const second = await start();
  expect(await local(second, "key", "public")).toEqual(jwk);
  expect((await local(second, "doctor")).checks).toContainEqual({
    name: `the app key gets a token for ${SHOP}`,
    ok: true,
  });
}, 240_000);

test("with no simulator the flag is not used, and neither is a deployed key that .env names", async () => {
  const { shopify } = await testWorld();
  const env = { SHOPIFY_API_KEY: "id", SHOPIFY_API_SECRET: "secret", SHOPIFY_ENDPOINT_URL: shopify.url };
  const dotEnv = "SHOPIFY_AUTH_APP_KEY_ARN=arn:aws:kms:us-east-1:111111111111:key/1234";
  const cwd = scratch({ "server.cjs": SERVER, ".env": dotEnv });
  const dev = await startDev(env, { cwd, args: ["--app-key", "--", "node", "server.cjs"] });
  await dev.printed(/--app-key is not used/);
  expect((await envOfApp(dev)).SHOPIFY_AUTH_APP_KEY_ARN).toBe("");
}, 120_000);
