// Earlier releases' functions and today's, on one table.
import { authenticated, installedShops } from "shopify-auth-cdk/runtime";
import { describe, expect, test } from "vitest";
import { isPage, launch, wrapperApp } from "../support/staff-apps";
import { DAY, eventsSinceInstall, HOUR, installedWorld, MINUTE, SHOP, shopifySays, testWorld } from "../support/world";
import { RELEASES, released, releasedHandlers } from "./released";

describe.each(RELEASES)("release %s", (release) => {
  const withOldInstall = (options = {}) => {
    const { install, callback } = releasedHandlers(release);
    return { ...wrapperApp(), ...options, handlers: { install, callback } };
  };
  const installByCode = (world) => world.browser().approve(`${world.appUrl}/install?shop=${SHOP}`);

  test("a shop that it installed and refreshed is served, swept and uninstalled", async () => {
    const world = await testWorld(withOldInstall());
    await installByCode(world);
    world.advanceClock(HOUR);
    await released("runtime", release).tokenFor(SHOP);
    const written = await world.item();
    expect([isPage(await launch(world)), await world.connected(), await world.item()]).toEqual([true, true, written]);

    world.advanceClock(61 * DAY);
    expect([(await world.sweep()).renewed, await world.connected()]).toEqual([1, true]);
    await world.shopify.uninstall(SHOP);
    expect([eventsSinceInstall(world), await world.items()]).toEqual([["app/uninstalled"], []]);
  });

  test("a shop that it stored is listed, and its user's token is not", async () => {
    const { callback } = releasedHandlers(release);
    const world = await installedWorld({ accessMode: "online", handlers: { callback } });
    const listed = [];
    for await (const shop of installedShops()) listed.push(shop);
    const installedAt = new Date((await world.item()).grant.installedAt).toISOString();
    expect(listed).toEqual([{ shop: SHOP, scopes: ["read_products"], installedAt }]);
  });

  test("an install that it began is finished, at the home", async () => {
    const { install } = releasedHandlers(release);
    const home = authenticated(async (_, { rawPath, rawQueryString }) => ({ body: `${rawPath}?${rawQueryString}` }));
    const world = await testWorld({ home, embedded: false, handlers: { install } });
    const page = await installByCode(world);
    expect([page.body, (await world.nonces()).length]).toEqual([`/?shop=${SHOP}`, 1]);
  });

  test("a user's token that it stored is used with no exchange", async () => {
    const world = await testWorld({ ...wrapperApp(), accessMode: "online" });
    await world.shopify.approve(SHOP);
    await released("runtime", release).authenticated(async () => ({ statusCode: 200 }))(world.event(SHOP));
    world.faults.reset();
    expect([isPage(await launch(world, "/api")), world.count("exchange")]).toEqual([true, 0]);
  });

  test("a refusal that it stored leads to an exchange, in the same install", async () => {
    const world = await installedWorld(wrapperApp());
    world.advanceClock(HOUR);
    world.faults.add({ operation: "refresh" }, shopifySays(400, { error: "invalid_subject_token" }));
    await expect(released("runtime", release).tokenFor(SHOP)).rejects.toThrow();
    world.advanceClock(MINUTE);
    expect([isPage(await launch(world)), eventsSinceInstall(world), await world.connected()]).toEqual([true, [], true]);
  });

  test("its refresh keeps what an unanswered check stored", async () => {
    const world = await installedWorld(wrapperApp());
    const end = world.faults.add({ service: "shopify" }, { status: 503 });
    await launch(world);
    end();
    const { seenInstalledAt, check } = (await world.item()).grant;
    expect([typeof seenInstalledAt, check.unclear]).toEqual(["number", true]);
    world.advanceClock(HOUR);
    const { accessToken } = await released("runtime", release).tokenFor(SHOP);
    expect(world.shopify.accepts(SHOP, accessToken)).toBe(true);
    expect((await world.item()).grant).toMatchObject({ seenInstalledAt, check });
  });
});
