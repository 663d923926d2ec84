// A shop on the app key, while the app's own functions still run an earlier release.
import { describe, expect, test } from "vitest";
import { keyWorld, loseRefreshToken, worldWithAppOnlyToken } from "../support/key-world";
import { AWS_REFUSES, eventsSinceInstall, HOUR, SHOP } from "../support/world";
import { RELEASES, released, releasedHandlers } from "./released";

describe.each(RELEASES)("a function that runs %s", (release) => {
  /** The release's own handler stores a scope update, which writes the shop's whole item. */
  async function writeAsRelease(world) {
    const payload = { current: ["read_products", "read_orders"], updated_at: new Date().toISOString() };
    const { headers, body } = world.shopify.webhook(SHOP, "app/scopes_update", { payload });
    const event = { routeKey: "POST /webhooks", rawPath: "/webhooks", rawQueryString: "", headers, body: String(body) };
    const reply = await releasedHandlers(release).webhooks({ ...event, requestContext: { http: { method: "POST" } } });
    expect([reply.statusCode, (await world.item()).grant.scopes]).toEqual([200, payload.current]);
  }

  test("sees a shop that needs reauthorization, and its write keeps the application-only token", async () => {
    const world = await worldWithAppOnlyToken();
    await expect(released("runtime", release).tokenFor(SHOP)).rejects.toMatchObject({
      code: "reauthorization_required",
    });
    await writeAsRelease(world);
    expect([await world.connected(), world.count("Sign"), eventsSinceInstall(world)]).toEqual([
      true,
      0,
      ["app/scopes_update"],
    ]);
  });

  test("keeps a shop due whose key has had no answer", async () => {
    const world = loseRefreshToken(await keyWorld());
    const end = world.faults.add({ service: "kms" }, AWS_REFUSES);
    await world.token({ shop: SHOP }).catch(() => {});
    await writeAsRelease(world);
    end();
    expect([await world.sweep(), eventsSinceInstall(world)]).toMatchObject([{ renewed: 1 }, ["app/scopes_update"]]);
  });

  test("that finds the token revoked first does not keep the key from connecting the shop", async () => {
    const world = loseRefreshToken(await keyWorld());
    await expect(released("runtime", release).tokenFor(SHOP)).rejects.toMatchObject({
      code: "reauthorization_required",
    });
    expect(await world.connected()).toBe(true);
    await world.sweep();
    expect(eventsSinceInstall(world)).toEqual(["app/reauthorization_required", "app/installed"]);
  });

  test("gives the shop a token of its own at the next launch", async () => {
    const world = await worldWithAppOnlyToken();
    await released("runtime", release).authenticated(async () => ({ statusCode: 200 }))(world.event(SHOP));
    world.advanceClock(HOUR);
    expect([await world.connected(), world.count("Sign"), eventsSinceInstall(world)]).toEqual([
      true,
      0,
      ["app/installed"],
    ]);
  });
});
