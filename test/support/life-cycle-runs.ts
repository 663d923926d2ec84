// The two ways to run the life-cycle model. Each passes its `options` on to the model, and `appKey` to the world.
import { expect } from "vitest";
import { DISTURBANCES } from "./disturb";
import { model } from "./life-cycle-model";
import { seeded } from "./random";
import { STAFF_APPS, wrapperApp } from "./staff-apps";
import { SHOP, testWorld } from "./world";

export const SEEDS = Array.from({ length: Number(process.env.MODEL_SEEDS ?? 12) }, (_, seed) => seed);

// A crash before a step is one after the step before, and a late request is also a lost reply.
export const DISTINCT_DISTURBANCES = ["crash after", "late", "stall"];

/** A story is: what comes before, the operation that is disturbed, what happens during a stall, and what follows. */
export async function disturbEveryStep([before, operation, meanwhile, after], disturbance, options = {}) {
  const world = await testWorld({ ...wrapperApp(), appKey: options.appKey });
  let step = 0;
  for (let reached = true; reached; step++) {
    const { run, check } = model(world, `step-${step}.myshopify.com`, options);
    for (const one of ["install", ...before]) await run(one);
    reached = await run(operation, { disturbance, step, meanwhile });
    for (const one of after) await run(one);
    await check();
  }
  expect(step).toBeGreaterThan(8);
}

const STARTS = [
  ["install"],
  ["open a page"],
  ["import a non-expiring token"],
  ["import a non-expiring token", "refuse non-expiring tokens"],
];
const MORE_LIKELY = ["deliver", "deliver", "recover", "recover", "open a page", "uninstall"];

export async function runRandomHistory(seed, options = {}) {
  const { below, pick } = seeded(seed);
  const [, makeApp] = pick(STAFF_APPS);
  const { run, check, names } = model(await testWorld({ home: makeApp().home, appKey: options.appKey }), SHOP, options);
  const likely = [...names, ...MORE_LIKELY, ...MORE_LIKELY];
  for (const operation of STARTS[seed % STARTS.length]) await run(operation);
  for (let round = 0; round < 20; round++) {
    const operation = pick(likely);
    // An earlier release's guarantee ends at a lost exchange, as docs/tokens.md says of any new token.
    const disturbed =
      /^(deliver|repeat|sweep.*|install|open a page|lose the refresh token)$/.test(operation) && below(2);
    const disturbance = disturbed ? pick(DISTURBANCES) : undefined;
    await run(operation, disturbance && { disturbance, step: below(20), meanwhile: pick(likely) });
  }
  await check();
}
