import { authenticated } from "shopify-auth-cdk/runtime";
import { expect, test } from "vitest";
import { gate, until } from "../../support/wait";
import { AWS_REFUSES, installedWorld, MINUTE, SHOP } from "../../support/world";

const home = authenticated(({ shop }) => ({ shop }));

/** A world whose functions have to read their secrets again. */
async function coldWorld(options = {}) {
  const world = await installedWorld({ home, ...options });
  world.advanceClock(6 * MINUTE);
  return world;
}

test.each([true, false])("a cold request reads the shop while both secrets load (embedded: %s)", async (embedded) => {
  const world = await coldWorld({ embedded });
  const stall = gate("before");
  world.faults.add({ service: "secretsmanager" }, stall.fault);
  const response = world.fetch(SHOP, "/");
  await until(() => world.count("GetItem") === 1 && world.count("GetSecretValue") === 2);
  stall.release();
  expect([(await response).status, world.count("GetItem")]).toEqual([200, 1]);
});

test("a failed read ahead is made again", async () => {
  const world = await coldWorld();
  world.faults.add({ operation: "GetItem" }, AWS_REFUSES, 1);
  expect((await world.fetch(SHOP, "/")).status).toBe(200);
});

test("what was read for a shop that a bad token claims is not used for the shop that is verified", async () => {
  const world = await coldWorld();
  const forged = world.shopify.sessionToken(SHOP, { secret: "wrong" });
  const form = world.formEvent("stranger", `/?id_token=${world.shopify.sessionToken("stranger")}`, {
    id_token: forged,
  });
  expect(await (await world.send(form)).text()).toContain("/install?shop=stranger.myshopify.com");
});

test("once the secrets are in memory, a forged token causes no read", async () => {
  const world = await installedWorld({ home });
  const authorization = `Bearer ${world.shopify.sessionToken(SHOP, { secret: "wrong" })}`;
  expect((await world.fetch(SHOP, "/", { headers: { authorization } })).status).toBe(401);
  expect(world.faults.calls()).toEqual([]);
});
