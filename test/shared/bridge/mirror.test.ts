import { Session } from "@shopify/shopify-api";
import { describe, expect, test } from "vitest";
import { bridge, LIBRARIES, postRequest, shopName, staffRequest, thrownStatus } from "../../support/bridge";
import { logLines } from "../../support/logs";
import { HOUR, installedWorld, MINUTE, SHOP, testWorld } from "../../support/world";

const ID = `offline_${SHOP}`;

/** The app's old session storage. It has no way to delete. */
function oldStorage(...sessions) {
  const rows = new Map(sessions.map((session) => [session.id, session]));
  const writes = [];
  return {
    rows,
    writes,
    loadSession: async (id) => rows.get(id),
    async storeSession(session) {
      writes.push(session);
      rows.set(session.id, session);
      return true;
    },
  };
}

describe.each(LIBRARIES)("mirrorSessionsTo on %s", (_, library) => {
  test.each([false, true])(
    "a shop gets one offline row with no token, before afterAuth runs (online: %s)",
    async (useOnlineTokens) => {
      const world = await testWorld();
      await world.shopify.approve(SHOP);
      const storage = oldStorage();
      const seen = [];
      const hooks = { afterAuth: () => seen.push([...storage.rows.keys()]) };
      const { authenticate } = bridge(library, { mirrorSessionsTo: storage, useOnlineTokens, hooks });
      await Promise.all([1, 2, 3].map(() => authenticate.admin(staffRequest(world))));
      world.advanceClock(HOUR);
      expect(await shopName(await authenticate.admin(staffRequest(world)))).toBe("Example");
      expect(seen).toEqual([[ID]]);
      expect(storage.writes[0]).toBeInstanceOf(Session);
      expect(storage.writes.map((session) => ({ ...session }))).toEqual([
        { id: ID, shop: SHOP, state: "", isOnline: false, scope: "read_products", accessToken: "" },
      ]);
    },
  );

  test("a webhook, the app proxy and a job find the row too, and a shop that is not installed gets none", async () => {
    const world = await installedWorld();
    const storage = oldStorage();
    const { authenticate, unauthenticated } = bridge(library, { mirrorSessionsTo: storage });
    for (const enter of [
      (shop) => authenticate.webhook(postRequest(world, world.shopify.webhook(shop, "orders/create"))),
      (shop) => authenticate.public.appProxy(world.request(world.proxyEvent(shop))),
      (shop) => unauthenticated.admin(shop).catch(() => {}),
    ]) {
      storage.rows.clear();
      for (const shop of [SHOP, "stranger.myshopify.com"]) await enter(shop);
      expect([...storage.rows.keys()]).toEqual([ID]);
    }
  });

  test("an old row is never replaced, and its token is never used", async () => {
    const world = await testWorld();
    const storage = oldStorage(new Session({ id: ID, shop: SHOP, state: "", isOnline: false, accessToken: "old" }));
    const shopify = bridge(library, { mirrorSessionsTo: storage });
    await expect(shopify.unauthenticated.admin(SHOP)).rejects.toThrow("Could not find a session");
    await world.install(SHOP);
    const { session } = await shopify.authenticate.admin(staffRequest(world));
    await shopify.sessionStorage.storeSession(session);
    await shopify.sessionStorage.deleteSession(ID);
    expect(world.shopify.accepts(SHOP, session.accessToken)).toBe(true);
    expect([storage.writes, storage.rows.get(ID).accessToken]).toEqual([[], "old"]);
  });

  test.each([
    ["a write that throws", { storeSession: () => Promise.reject(new Error("postgres://user:hunter2@db")) }],
    ["a write that returns false", { storeSession: async () => false }],
    ["a read that throws", { loadSession: () => Promise.reject(new Error("hunter2")) }],
    ["a read that never ends", { loadSession: () => new Promise(() => {}) }],
  ])("%s is logged, the page is served, and the next request writes the row", async (_, failing) => {
    const world = await installedWorld();
    const working = oldStorage();
    const storage = { ...working, ...failing };
    const { authenticate } = bridge(library, { mirrorSessionsTo: storage });
    expect([await shopName(await authenticate.admin(staffRequest(world))), working.writes]).toEqual(["Example", []]);
    expect(logLines().filter(({ message }) => /mirrorSessionsTo/.test(message))).toMatchObject([{ shop: SHOP }]);
    expect(JSON.stringify(logLines())).not.toContain("hunter2");
    Object.assign(storage, working);
    await authenticate.admin(staffRequest(world));
    expect([...working.rows.keys()]).toEqual([ID]);
  });

  test("a storage that fails until isReady() has seen its database, as Prisma's does, gets the row later", async () => {
    const world = await installedWorld();
    const working = oldStorage();
    const database = { isUp: false, wasSeen: false, checks: 0 };
    const storage = {
      ...working,
      loadSession: (id) => (database.wasSeen ? working.loadSession(id) : Promise.reject(new Error("Not ready"))),
      async isReady() {
        database.checks++;
        database.wasSeen = database.isUp;
        return database.wasSeen;
      },
    };
    const { authenticate } = bridge(library, { mirrorSessionsTo: storage });
    for (const _ of [1, 2]) await authenticate.admin(staffRequest(world));
    expect(working.writes).toEqual([]);
    database.isUp = true;
    for (const _ of [1, 2]) await authenticate.admin(staffRequest(world));
    expect([[...working.rows.keys()], database.checks]).toEqual([[ID], 2]);
  });

  test.each([false, true])(
    "a confirmed uninstall has a session with no token and a client that gets 401, on a retry too (online: %s)",
    async (useOnlineTokens) => {
      const world = await installedWorld();
      const storage = oldStorage();
      const { authenticate } = bridge(library, { mirrorSessionsTo: storage, useOnlineTokens });
      await authenticate.admin(staffRequest(world));
      await world.shopify.uninstall(SHOP, { webhook: false });
      const delivery = world.shopify.webhook(SHOP, "app/uninstalled");
      for (const _ of [1, 2]) {
        const context = await authenticate.webhook(postRequest(world, delivery));
        expect(context.session).toBeInstanceOf(Session);
        expect(context.session).toMatchObject({ id: ID, shop: SHOP, isOnline: false, accessToken: "" });
        world.faults.reset();
        expect([await thrownStatus(shopName(context)), world.faults.calls()]).toEqual([401, []]);
        // As the template's route does.
        storage.rows.clear();
      }
      expect([storage.writes.length, await world.items()]).toEqual([1, []]);
      const redact = await authenticate.webhook(postRequest(world, world.shopify.webhook(SHOP, "shop/redact")));
      expect(redact).toMatchObject({ topic: "SHOP_REDACT", session: undefined, admin: undefined });
    },
  );

  test("an uninstall that waits reaches the route only once the sweep has confirmed it, and not after a reinstall", async () => {
    const world = await installedWorld();
    const storage = oldStorage();
    const { authenticate } = bridge(library, { mirrorSessionsTo: storage });
    await world.shopify.uninstall(SHOP, { webhook: false });
    const recover = world.faults.add({ service: "shopify" }, { status: 503 });
    const delivery = world.shopify.webhook(SHOP, "app/uninstalled");
    const receive = () => authenticate.webhook(postRequest(world, delivery));
    expect(await thrownStatus(receive())).toBe(503);
    recover();
    world.advanceClock(5 * MINUTE);
    await world.sweep();
    expect([(await receive()).session.id, storage.writes]).toEqual([ID, []]);
    await world.install(SHOP);
    expect(await thrownStatus(receive())).toBe(200);
  });
});
