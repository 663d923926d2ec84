import { join } from "node:path";
import { expect } from "vitest";
import { cliOn, scratch } from "./cli";

/** Imports shops with non-expiring tokens, which no install gives. Returns the tokens. */
export async function importNonExpiring(world, ...shops) {
  const tokens = shops.map((shop) => world.shopify.issueTokens(shop, "non-expiring").accessToken);
  const rows = shops.map((shop, index) => `${shop},${tokens[index]},read_products`);
  const folder = scratch({ "sessions.csv": ["shop,accessToken,scope", ...rows].join("\n") });
  expect((await cliOn(world, ["import", join(folder, "sessions.csv")])).json().imported).toBe(shops.length);
  world.faults.reset();
  return tokens;
}
