import { expect } from "vitest";
import { HOUR, installedWorld, SHOP } from "./world";

/** A world with an app key and SHOP installed. */
export const keyWorld = (options = {}) => installedWorld({ appKey: true, ...options });

/** Another system gets tokens for the shop, which retires our refresh token. Our access token then expires. */
export function loseRefreshToken(world, shop = SHOP) {
  world.shopify.issueTokens(shop, "expiring");
  world.advanceClock(HOUR);
  return world;
}

/** A world in which SHOP has just got an application-only token, with no calls recorded yet. */
export async function worldWithAppOnlyToken(options = {}) {
  const world = loseRefreshToken(await keyWorld(options));
  expect(await world.connected()).toBe(true);
  world.faults.reset();
  return world;
}

/** Runs `work` as a stack with no app key would. */
export async function withoutKey(world, work) {
  delete process.env.SHOPIFY_AUTH_APP_KEY_ARN;
  try {
    return await work();
  } finally {
    process.env.SHOPIFY_AUTH_APP_KEY_ARN = world.appKey.arn;
  }
}
