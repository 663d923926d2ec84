import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { Session } from "@shopify/shopify-api";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { bridge, LIBRARIES, shopName } from "../../support/bridge";
import { HOUR, installedWorld, LOST_REPLY, SHOP } from "../../support/world";

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

describe.each(LIBRARIES)("a job on %s", (_, library) => {
  test("it holds its client for two hours, and many calls at once cost one refresh each time", async () => {
    const world = await installedWorld();
    const { admin } = await bridge(library).unauthenticated.admin(SHOP);
    for (const hours of [1, 2]) {
      await world.sweep();
      collectGarbage();
      world.advanceClock(HOUR);
      const names = await Promise.all(Array.from({ length: 10 }, () => shopName({ admin })));
      expect([names, world.count("refresh"), world.count("graphql")]).toEqual([
        Array(10).fill("Example"),
        hours,
        hours * 10,
      ]);
    }
  });

  test("a refused token is refreshed once, through a lost reply, and a revoked token is published as an event", async () => {
    const world = await installedWorld();
    const job = await bridge(library).unauthenticated.admin(SHOP);
    world.faults.add({ operation: "graphql" }, { status: 401 }, 1);
    world.faults.add({ operation: "refresh" }, LOST_REPLY, 1);
    expect(await shopName(job)).toBe("Example");

    await world.shopify.uninstall(SHOP, { webhook: false });
    await expect(shopName(job)).rejects.toMatchObject({ response: { code: 401 } });
    expect(world.eventTypes()).toEqual(["app/installed", "app/reauthorization_required"]);
  });

  test("it works under Remix's installGlobals(), whose Response has no static json", async () => {
    const world = await installedWorld();
    vi.stubGlobal("Response", Object.assign(class extends Response {}, { json: undefined }));
    onTestFinished(() => void vi.unstubAllGlobals());
    const job = await bridge(library).unauthenticated.admin(SHOP);
    await world.shopify.uninstall(SHOP, { webhook: false });
    await expect(shopName(job)).rejects.toMatchObject({ response: { code: 401 } });
  });

  test("a call ends when its signal is aborted", async () => {
    const world = await installedWorld();
    const { admin } = await bridge(library).unauthenticated.admin(SHOP);
    const abort = new AbortController();
    world.faults.add({ operation: "graphql" }, { before: () => new Promise(() => abort.abort()) });
    await expect(admin.graphql("{ shop { name } }", { signal: abort.signal })).rejects.toThrow("aborted");
  });

  test("the token follows no redirect, and goes to no other shop", async () => {
    const world = await installedWorld();
    const job = await bridge(library).unauthenticated.admin(SHOP);
    const location = `${world.shopify.url}/other.myshopify.com/admin/api/2026-10/graphql.json`;
    world.faults.add({ operation: "graphql" }, { status: 307, headers: { location } }, 1);
    await expect(shopName(job)).rejects.toThrow();
    job.session.shop = "other.myshopify.com";
    await expect(shopName(job)).rejects.toThrow("the token was not sent");
    expect(world.faults.calls({ shop: "other.myshopify.com" })).toEqual([]);
  });

  test("a shop that is gone or frozen has no session, and an outage is not taken for that", async () => {
    const world = await installedWorld();
    const { unauthenticated } = bridge(library);
    await expect(unauthenticated.admin("stranger.myshopify.com")).rejects.toThrow("Could not find a session");
    world.advanceClock(HOUR);
    world.faults.add({ operation: "refresh" }, { status: 429 }, 1);
    await expect(unauthenticated.admin(SHOP)).rejects.toMatchObject({ code: "shopify_unavailable" });
    world.advanceClock(HOUR);
    world.shopify.shop(SHOP).state = "frozen";
    await expect(unauthenticated.admin(SHOP)).rejects.toThrow("Could not find a session");
  });

  test("the storefront client is given a working token, and its refusals say nothing about the token", async () => {
    const world = await installedWorld();
    const { storefront } = await bridge(library).unauthenticated.storefront(SHOP);
    world.advanceClock(HOUR);
    // The simulator has no Storefront API.
    await expect(storefront.graphql("{ shop { name } }")).rejects.toMatchObject({ response: { code: 404 } });
    expect([world.count("refresh"), await world.connected()]).toEqual([1, true]);
  });

  test("the session storage reads, keeps nothing, and refuses a token that is not ours", async () => {
    const world = await installedWorld();
    const { sessionStorage } = bridge(library);
    const [session] = await sessionStorage.findSessionsByShop(SHOP);
    expect(world.shopify.accepts(SHOP, session.accessToken)).toBe(true);
    expect(await sessionStorage.loadSession("offline_evil.test")).toBeUndefined();
    await sessionStorage.storeSession(session);
    await sessionStorage.deleteSessions([session.id]);
    await expect(sessionStorage.storeSession(new Session({ ...session, accessToken: "shpat_x" }))).rejects.toThrow(
      "not issued through withShopifyAuth",
    );
    expect([world.count("PutItem"), world.count("DeleteItem"), await world.connected()]).toEqual([0, 0, true]);
  });
});
