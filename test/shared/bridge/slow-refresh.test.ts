import { tokenFor } from "shopify-auth-cdk/runtime";
import { expect, test } from "vitest";
import { bridge, LIBRARIES, postRequest } from "../../support/bridge";
import { HOUR, installedWorld, SHOP } from "../../support/world";

test.each(LIBRARIES)(
  "a webhook on %s that gives up on a slow refresh holds back no other caller",
  async (_, library) => {
    const world = await installedWorld();
    world.advanceClock(HOUR);
    const end = world.faults.add({ operation: "refresh" }, { delayMs: 60_000, drop: true });
    const { shop } = await bridge(library).authenticate.webhook(
      postRequest(world, world.shopify.webhook(SHOP, "orders/create")),
    );
    end();
    expect([shop, (await world.item()).grant.renewal.failure]).toEqual([SHOP, undefined]);
    expect(world.shopify.accepts(SHOP, (await tokenFor(SHOP)).accessToken)).toBe(true);
  },
);
