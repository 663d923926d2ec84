import { describe, expect, test } from "vitest";
import { model } from "../../support/life-cycle-model";
import { DISTINCT_DISTURBANCES, disturbEveryStep, runRandomHistory, SEEDS } from "../../support/life-cycle-runs";
import { wrapperApp } from "../../support/staff-apps";
import { SHOP, testWorld } from "../../support/world";

const STORIES = {
  "a delivery during an outage": [["uninstall", "outage"], "deliver", "sweep", ["recover"]],
  "a closed shop's redact": [["close", "uninstall with no name", "deliver", "redact"], "deliver", "repeat", []],
  "a sweep that confirms": [["uninstall", "outage", "deliver", "recover"], "sweep", "install", []],
  "a sweep that supersedes": [["replay an uninstall", "deliver"], "sweep in two hours", "run a job", []],
  "a launch after a quick reinstall": [["uninstall"], "open a page", "deliver", []],
};

test.each(Object.keys(STORIES).flatMap((story) => DISTINCT_DISTURBANCES.map((disturbance) => [story, disturbance])))(
  "%s survives a %s at every step",
  (story, disturbance) => disturbEveryStep(STORIES[story], disturbance),
  600_000,
);

test.each(SEEDS)(
  "a random history of installs and uninstalls agrees with the model (seed %i)",
  (seed) => runRandomHistory(seed),
  240_000,
);

describe("with an app key", () => {
  const UNOPENED = ["uninstall", "reinstall and never open the app", "deliver"];
  const KEY_STORIES = {
    "a real uninstall": [["lose the refresh token", "uninstall"], "deliver", "run a job", []],
    "a late uninstall that is superseded": [UNOPENED, "sweep in two hours", "uninstall", []],
  };

  test.each(Object.keys(KEY_STORIES).flatMap((story) => DISTINCT_DISTURBANCES.map((one) => [story, one])))(
    "%s survives a %s at every step",
    (story, disturbance) => disturbEveryStep(KEY_STORIES[story], disturbance, { appKey: true }),
    600_000,
  );

  test.each(SEEDS)(
    "a random history agrees with the model (seed %i)",
    (seed) => runRandomHistory(seed, { appKey: true }),
    240_000,
  );

  test("the model catches a key that is not registered", async () => {
    const world = await testWorld({ ...wrapperApp(), appKey: true });
    const { run } = model(world, SHOP);
    world.appKey.unregister();
    for (const operation of ["install", "uninstall", "reinstall and never open the app"]) await run(operation);
    await expect(run("deliver")).rejects.toThrow("expected { operation: 'deliver'");
  });
});

test("the model catches a Shopify whose word gets a live shop erased", async () => {
  const world = await testWorld(wrapperApp());
  const { run } = model(world, SHOP);
  await run("install");
  await run("replay an uninstall");
  world.faults.add({ operation: "graphql" }, { status: 402 });
  await expect(run("deliver")).rejects.toThrow("expected { operation: 'deliver'");
});

test("the model catches a table that loses a pending delivery", async () => {
  const world = await testWorld(wrapperApp());
  const { run, check } = model(world, SHOP);
  for (const operation of ["install", "uninstall", "outage"]) await run(operation);
  world.faults.add({ operation: "PutItem" }, ({ body }) =>
    body.includes("departure#") ? { status: 200, body: "{}" } : undefined,
  );
  await expect(check()).rejects.toThrow("Set");
});
