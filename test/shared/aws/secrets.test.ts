import { clientSecrets } from "shopify-auth-cdk/runtime";
import { expect, test } from "vitest";
import { logLines } from "../../support/logs";
import { AWS_REFUSES, installedWorld, MINUTE, SHOP, shopifySays as says } from "../../support/world";

const status = async (world) => (await world.fetch(SHOP, "/api/shop")).status;

test("clientSecrets() gives the secret to sign with first, and the other one of a rotation after it", async () => {
  const world = await installedWorld();
  expect(await clientSecrets()).toEqual(world.shopify.app.secrets);
  world.setSecret({ current: "new", previous: "old" });
  world.advanceClock(5 * MINUTE);
  expect(await clientSecrets()).toEqual(["new", "old"]);
});

test.each([
  { status: 500 },
  { drop: true },
  { delayMs: 600_000 },
  says(400, { __type: "ThrottlingException" }),
  { status: 429 },
])("while Secrets Manager gives %j, a warm instance serves for an hour, and warns", async (fault) => {
  const world = await installedWorld();
  world.faults.add({ service: "secretsmanager" }, fault);
  world.advanceClock(10 * MINUTE);
  expect(await status(world)).toBe(200);
  expect(logLines().some(({ level, message }) => level === "WARN" && message.includes("cached value"))).toBe(true);

  // The next requests are not held up by another try.
  const tries = world.count("GetSecretValue");
  expect([await status(world), await world.shopify.sendWebhook(SHOP, "orders/create")]).toEqual([200, 200]);
  expect(world.count("GetSecretValue")).toBe(tries);

  world.advanceClock(48 * MINUTE);
  expect(await status(world)).toBe(200);
  world.advanceClock(2 * MINUTE);
  expect(await status(world)).toBe(503);
});

test("once Secrets Manager is back, a new secret is read", async () => {
  const world = await installedWorld();
  const removeFault = world.faults.add({ service: "secretsmanager" }, { status: 500 });
  world.advanceClock(10 * MINUTE);
  await status(world);
  removeFault();
  world.setSecret("shpss_new");
  world.advanceClock(MINUTE);
  expect(await status(world)).toBe(401);
});

test.each([AWS_REFUSES, says(400, { __type: "ResourceNotFoundException" })])(
  "%j is an answer, so the old value is given up, also for an outage that follows",
  async (fault) => {
    const world = await installedWorld();
    const removeFault = world.faults.add({ service: "secretsmanager" }, fault);
    world.advanceClock(10 * MINUTE);
    expect(await world.shopify.sendWebhook(SHOP, "orders/create")).toBe(503);
    removeFault();
    world.faults.add({ service: "secretsmanager" }, { status: 500 });
    expect(await world.shopify.sendWebhook(SHOP, "orders/create")).toBe(503);
  },
);
