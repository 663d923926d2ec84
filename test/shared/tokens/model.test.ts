// The model is one bit: whether the merchant has the app installed. Each operation is disturbed at one of its
// calls to DynamoDB or Shopify. Afterwards the app must agree with the model, with no merchant present.
import { describe, expect, test } from "vitest";
import { serve } from "../../../dev/server";
import { DISTURBANCES, disturb } from "../../support/disturb";
import { seeded } from "../../support/random";
import { isPage, launch, wrapperApp } from "../../support/staff-apps";
import { DAY, HOUR, SHOP, testWorld } from "../../support/world";

const OPERATIONS = ["refresh", "sweep", "reinstall", "reconsent", "uninstall", "relaunch"];
const SEEDS = Number(process.env.MODEL_SEEDS ?? 12);

/** With an app key, a merchant who is shown an error may leave, and another system may take the shop's tokens over. */
function model(world, shop) {
  const installed = () => world.shopify.shop(shop).install !== undefined;
  let [undelivered, hasLeft] = [[], false];
  const open = async () =>
    (await world.browser().approve(`${world.appUrl}/install?shop=${shop}`)).url.includes("/apps/");
  const remove = async () => {
    hasLeft = true;
    await world.shopify.uninstall(shop, { webhook: false });
    undelivered.push(world.shopify.webhook(shop, "app/uninstalled"));
  };
  const deliver = async () => {
    for (const delivery of [...undelivered]) {
      if ((await world.shopify.deliver(delivery)) === 200) undelivered = undelivered.filter((one) => one !== delivery);
    }
  };

  const scheduledSweep = () => {
    world.advanceClock(2 * HOUR);
    return world.sweep();
  };

  /** Each gives false if a merchant was shown an error. */
  const operations = {
    refresh: () => {
      world.advanceClock(HOUR);
      return world.token({ shop }).catch(() => {});
    },
    sweep: () => {
      world.advanceClock(61 * DAY);
      return world.sweep().catch(() => {});
    },
    reconsent: open,
    reinstall: () => remove().then(open),
    // A reinstall under managed installation, to a page that makes no Admin call.
    relaunch: async () => {
      await remove();
      await world.shopify.approve(shop);
      const shown = isPage(await launch(world, "/", shop));
      // With no answer from Shopify the page is served on the old token, and the app's next request replaces it.
      return shown && world.shopify.accepts(shop, (await world.token({ shop }).catch(() => ({}))).accessToken);
    },
    uninstall: () => remove().then(deliver),
    takeover: () => {
      if (installed()) world.shopify.issueTokens(shop, "expiring");
      return operations.refresh();
    },
  };

  /** Runs an operation with its call number `step` disturbed. Gives false if it made no such call. */
  async function run(operation, disturbance = undefined, step = -1, meanwhile = "refresh") {
    // The sweep runs every five minutes, so it has run well before two months have passed.
    if (operation === "sweep") await scheduledSweep();
    const plan = { disturbance, step, meanwhile: () => run(meanwhile) };
    const { reached, outcome } = await disturb(world, plan, operations[operation]);
    // A merchant who was shown an error clicks "Try again".
    const needsMerchant = outcome === false && installed() && !(world.appKey && (await world.item(shop))?.grant);
    if (needsMerchant) expect(await open()).toBe(true);
    if (disturbance) await world.sweep();
    return reached;
  }

  async function check() {
    await world.faults.deliverLate();
    await deliver();
    await scheduledSweep();
    // Longer than a replaced pair's way back lasts.
    world.advanceClock(40 * DAY);
    expect({ undelivered, connected: await world.connected(shop) }).toEqual({
      undelivered: [],
      connected: installed(),
    });
    if (world.appKey && installed() && !hasLeft)
      expect(world.eventTypes()).not.toContain("app/reauthorization_required");
    if (!installed()) expect(JSON.stringify(await world.item(shop)) ?? "").not.toContain("sealed");
  }
  return { run, check };
}

describe.each([
  ["with no app key", {}, ["refresh", "reinstall", "relaunch", "uninstall"], OPERATIONS],
  ["with an app key", { appKey: true }, ["takeover", "reinstall", "uninstall"], [...OPERATIONS, "takeover"]],
])("%s", (_, options, everyStep, operations) => {
  test.each(everyStep.flatMap((one) => DISTURBANCES.map((other) => [one, other])))(
    "%s survives a %s at every step",
    async (operation, disturbance) => {
      const world = await testWorld({ ...wrapperApp(), ...options });
      const { run, check } = model(world, SHOP);
      let step = 0;
      for (let reached = true; reached; step++) {
        await run("reconsent");
        reached = await run(operation, disturbance, step, ["uninstall", "reinstall", "refresh"][step % 3]);
        await check();
      }
      expect(step).toBeGreaterThan(4);
    },
    240_000,
  );

  test.each(Array.from({ length: SEEDS }, (_, seed) => seed))(
    "a random history agrees with the model (seed %i)",
    async (seed) => {
      const world = await testWorld({ ...wrapperApp(), ...options });
      const { below, pick } = seeded(seed);
      const { run, check } = model(world, `seed-${seed}.myshopify.com`);
      await run("reconsent");
      for (let round = 0; round < 6; round++) {
        await run(pick(operations), pick(DISTURBANCES), below(world.appKey ? 12 : 7), pick(operations));
        if (below(2)) await world.faults.deliverLate();
      }
      await check();
    },
  );
});

test("the model catches an app key that is not registered", async () => {
  const world = await testWorld({ ...wrapperApp(), appKey: true });
  const { run, check } = model(world, SHOP);
  world.appKey.unregister();
  for (const operation of ["reconsent", "takeover"]) await run(operation);
  await expect(check()).rejects.toThrow(/connected: false/);
});

test("the model catches a table that ignores the lease's condition", async () => {
  const world = await testWorld(wrapperApp());
  const careless = await serve(async ({ headers, body }) => {
    const input = JSON.parse(body.toString());
    if (input.ConditionExpression?.startsWith("rev = :seen")) {
      input.ConditionExpression = input.ExpressionAttributeValues = undefined;
    }
    const { "content-length": _, ...rest } = headers;
    const answer = await fetch(world.aws.url, { method: "POST", headers: rest, body: JSON.stringify(input) });
    return { status: answer.status, body: await answer.text() };
  });
  process.env.AWS_ENDPOINT_URL_DYNAMODB = careless.url;
  const { run, check } = model(world, SHOP);
  await run("reconsent");
  // The third call is the refresh itself.
  await run("refresh", "stall", 2, "reinstall");
  await expect(check()).rejects.toThrow(/connected: false/);
  await careless.close();
});

test("the same history passes with the condition", async () => {
  const { run, check } = model(await testWorld(wrapperApp()), SHOP);
  await run("reconsent");
  expect(await run("refresh", "stall", 2, "reinstall")).toBe(true);
  await check();
});
