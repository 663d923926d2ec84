// As close to a deployment as we can get: the template's tables, and its bundles in processes of their own,
// with the environment and the permissions that the template gives them.
import { CreateTableCommand, DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { expect, onTestFinished, test } from "vitest";
import { startDynalite } from "../../dev/database";
import { synthesize } from "../../scripts/deployment";
import { startInstance } from "../../scripts/instance";
import { scratch } from "../support/cli";
import { permissionFor } from "../support/permissions";
import { AWS_REFUSES, SHOP, shopifySays, testWorld } from "../support/world";

test("the synthesized stack takes a shop from install to erasure, within its roles", async () => {
  const appUrl = "https://api.example.test";
  const names = {
    AuthTokens: "deployed-tokens",
    AuthNonces: "deployed-nonces",
    AuthBus: "default",
    AuthPayloads: "payloads",
    AuthApi: appUrl,
  };
  const { all, nameOf, functions } = synthesize(scratch(), names);

  const database = await startDynalite();
  onTestFinished(database.close);
  for (const { id, KeySchema, AttributeDefinitions, GlobalSecondaryIndexes, BillingMode } of all("DynamoDB::Table")) {
    const table = { TableName: nameOf(id), KeySchema, AttributeDefinitions, GlobalSecondaryIndexes, BillingMode };
    await new DynamoDBClient({ endpoint: database.url }).send(new CreateTableCommand(table));
  }

  const instances = {};
  const handlers = Object.fromEntries(
    functions.map(({ name }) => [name, async (event) => (await instances[name].invoke(event)).result]),
  );
  const world = await testWorld({
    appUrl,
    handlers,
    clientId: functions[0].env.SHOPIFY_API_KEY,
    dynamoDbUrl: database.url,
    tablePrefix: "deployed",
  });
  const standIns = Object.entries(world.env).filter(([name]) => /^AWS_|^SHOPIFY_ENDPOINT_URL$/.test(name));
  for (const { name, bundle, env, timeoutMs } of functions) {
    // The access key's id says which function made a call. Its name tells the code that it runs in Lambda.
    instances[name] = startInstance(
      bundle,
      { ...env, ...Object.fromEntries(standIns), AWS_ACCESS_KEY_ID: name, AWS_LAMBDA_FUNCTION_NAME: name },
      timeoutMs,
    );
    onTestFinished(instances[name].kill);
  }
  const [clientSecret, keyRing] = all("SecretsManager::Secret");
  const { SecretStringTemplate, GenerateStringKey, PasswordLength } = keyRing.GenerateSecretString;
  world.aws.secrets.set(
    keyRing.id,
    JSON.stringify({ ...JSON.parse(SecretStringTemplate), [GenerateStringKey]: "x".repeat(PasswordLength) }),
  );

  // The template's routes lead to the functions that the local gateway sends them to.
  const integrations = Object.fromEntries(
    all("ApiGatewayV2::Integration").map((one) => [`integrations/${one.id}`, one]),
  );
  const routed = all("ApiGatewayV2::Route").map(({ RouteKey, Target }) =>
    [
      RouteKey,
      functions.find(({ id }) => id === integrations[Target].IntegrationUri).name,
      integrations[Target].PayloadFormatVersion,
    ].join(" "),
  );
  expect(routed).toEqual([
    "GET /install install 2.0",
    "GET /callback callback 2.0",
    "POST /webhooks webhooks 2.0",
    "GET / home 2.0",
    "GET /api/shop home 2.0",
    "OPTIONS /api/shop home 2.0",
  ]);

  const { shopify } = world;
  await expect(world.install(SHOP)).rejects.toThrow("client secret is not set");
  world.aws.secrets.set(clientSecret.id, shopify.app.secrets[0]);
  const rejectToken = async (shop) => world.token({ shop, rejectedToken: (await world.token({ shop })).accessToken });

  // Failed first token requests, a restarted callback, and then an install whose refresh token is soon due.
  await shopify.approve(SHOP);
  world.faults.add({ service: "shopify" }, { status: 500 }, 2);
  await expect(world.install(SHOP)).rejects.toThrow("502");
  expect((await world.fetch(SHOP, "/api/shop")).status).toBe(502);
  shopify.behaviour.refreshTokenSeconds = 86_400;
  await world.browser().open(await world.approved(world.browser()));
  await world.browser().open(`${appUrl}/install?${shopify.signQuery({ shop: SHOP })}`);
  expect(await (await world.fetch(SHOP, "/api/shop")).json()).toEqual({ shop: SHOP, name: "Example" });
  expect(shopify.accepts(SHOP, (await rejectToken(SHOP)).accessToken)).toBe(true);
  expect(await world.sweep()).toMatchObject({ renewed: 1, failed: 0 });

  // Webhooks: large, repeated, failing, and one that the bus calls malformed.
  const large = shopify.webhook(SHOP, "orders/create", { payload: { pad: "x".repeat(2_000_000) } });
  world.faults.add({ service: "events" }, AWS_REFUSES, 1);
  expect(await shopify.deliver(large)).toBe(503);
  expect([await shopify.deliver(large), await shopify.deliver(large), world.aws.objects.size]).toEqual([200, 200, 1]);
  const malformed = shopifySays(200, { FailedEntryCount: 1, Entries: [{ ErrorCode: "MalformedDetail" }] });
  world.faults.add({ service: "events" }, malformed, 1);
  expect([await shopify.sendWebhook(SHOP, "orders/paid"), world.aws.objects.size]).toEqual([200, 2]);
  await shopify.uninstall(SHOP, { webhook: false });
  expect(await rejectToken(SHOP)).toMatchObject({ error: "reauthorization_required" });
  const redact = (shop, bytes) => shopify.sendWebhook(shop, "shop/redact", { payload: { pad: "x".repeat(bytes) } });
  expect([await redact(SHOP, 200_000), world.aws.objects.size]).toEqual([200, 0]);

  // A managed install, and one whose events only the sweep can publish.
  await shopify.approve("managed");
  await world.fetch("managed", "/api/shop");
  const restoreBus = world.faults.add({ service: "events" }, AWS_REFUSES);
  await world.install("unlucky");
  expect(await shopify.uninstall("unlucky")).toBe(503);
  restoreBus();
  await world.sweep();

  // A large redact that waits for Shopify, and then for the bus.
  await world.install("waiting");
  await shopify.uninstall("waiting", { webhook: false });
  world.faults.add({ service: "shopify" }, { status: 429, headers: { "retry-after": "60" } }, 1);
  expect(await redact("waiting", 2_000_000)).toBe(200);
  world.faults.add({ service: "events" }, AWS_REFUSES, 1);
  expect(await world.sweep()).toMatchObject({ failed: 1 });
  await world.sweep();
  expect((await world.items()).map(({ shop }) => shop)).toEqual(["managed.myshopify.com"]);
  expect(world.eventTypes()).toEqual([
    "app/installed",
    "orders/create",
    "orders/paid",
    "app/reauthorization_required",
    "shop/redact",
    "app/installed",
    "app/installed",
    "app/uninstalled",
    "app/installed",
    "shop/redact",
  ]);

  // Each role allows every call that its function made, and nothing else but its log.
  for (const { name, allowed } of functions) {
    const made = world.faults.calls().filter(({ headers }) => headers.authorization?.includes(`Credential=${name}/`));
    expect([name, new Set(made.map(permissionFor))]).toEqual([
      name,
      new Set(allowed.filter((one) => !one.startsWith("logs:"))),
    ]);
  }
}, 300_000);
