import { authenticated } from "shopify-auth-cdk/runtime";
import { expect, test } from "vitest";
import fixture from "../../fixtures/format-1.json";
import { AWS_REFUSES, HOUR, installedWorld, MINUTE, SHOP, testWorld } from "../../support/world";

const setRing = (world, ring) => world.aws.secrets.set(world.env.SHOPIFY_AUTH_KEY_RING_ID, JSON.stringify(ring));
const ringOf = (world) => JSON.parse(world.aws.secrets.get(world.env.SHOPIFY_AUTH_KEY_RING_ID));
const shape = (value) =>
  typeof value === "object"
    ? Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, shape(inner)]))
    : typeof value;

// The fixture is what a release has stored. Never regenerate it: add one for a new format beside it.
test("items of format 1 open, whole", async () => {
  const world = await testWorld({
    accessMode: "online",
    home: authenticated(({ user }) => ({ body: JSON.stringify(user) })),
  });
  setRing(world, fixture.keyRing);
  world.advanceClock(fixture.storedAt - Date.now());
  for (const item of fixture.items) await world.putItem(item);

  expect(await world.token({ shop: SHOP })).toEqual(fixture.opensAs.token);
  expect(await (await world.fetch(SHOP)).json()).toEqual(fixture.opensAs.user);
  expect(await world.sweep()).toMatchObject({ due: 1, failed: 0 });
  expect(world.events).toMatchObject([
    { "detail-type": "app/installed", detail: { id: fixture.items[0].events[0].id } },
  ]);
  world.advanceClock(HOUR);
  await world.token({ shop: SHOP });
  expect(world.faults.calls({ operation: "refresh" }).map(({ body }) => JSON.parse(body).refresh_token)).toEqual(
    fixture.opensAs.refreshTokens,
  );
});

test("what is written today has the fixture's shape", async () => {
  const world = await testWorld({ accessMode: "online" });
  world.faults.add({ service: "events" }, AWS_REFUSES);
  await world.install(SHOP);
  expect(shape([await world.item(), await world.item(SHOP, fixture.items[1].id)])).toEqual(shape(fixture.items));
});

test.each([
  ["has a newer format", (item) => ({ ...item, v: 2 }), "format 2"],
  [
    "was changed",
    (item) => ({
      ...item,
      grant: { ...item.grant, sealed: item.grant.sealed.replace(/\.[^.]+$/, ".AAAAAAAAAAAAAAAAAAAAAA") },
    }),
    "changed",
  ],
  [
    "has its tag cut short",
    (item) => ({ ...item, grant: { ...item.grant, sealed: item.grant.sealed.slice(0, -6) } }),
    "changed",
  ],
  [
    "names an unknown key",
    (item) => ({ ...item, grant: { ...item.grant, sealed: item.grant.sealed.replace("k1", "k9") } }),
    "not in the key ring",
  ],
  ["holds another shop's token", (item, other) => ({ ...item, grant: other.grant }), "another item"],
])("an item that %s is reported and left as it is", async (_, spoil, cause) => {
  const world = await installedWorld();
  await world.install("other");
  const item = spoil(await world.item(), await world.item("other.myshopify.com"));
  await world.putItem(item);
  world.advanceClock(HOUR);

  await expect(world.token({ shop: SHOP })).rejects.toMatchObject({
    code: "unreadable_item",
    message: expect.stringContaining(cause),
  });
  expect((await world.fetch(SHOP, "/api/shop")).status).toBe(503);
  await expect(world.install(SHOP)).rejects.toThrow("503");
  // A delivery can wait beside a token that cannot be decrypted. In a later format, not even the token's id can be read.
  expect(await world.shopify.uninstall(SHOP)).toBe(item.v === 1 ? 200 : 503);
  expect(await world.item()).toEqual(item);
});

test("one user's encrypted token does not decrypt as another's", async () => {
  const world = await installedWorld({ accessMode: "online" });
  await world.putItem({ ...(await world.item(SHOP, "user#90215429001")), id: "user#90215429002" });
  expect((await (await world.fetch(SHOP, "/api/shop", { staff: "catalog" })).json()).error).toBe("unreadable_item");
});

test("fields that a later release adds survive this one's writes", async () => {
  const world = await installedWorld();
  const item = await world.item();
  await world.putItem({ ...item, later: 1, grant: { ...item.grant, later: 2 } });
  world.advanceClock(HOUR);
  await world.token({ shop: SHOP });
  expect(await world.item()).toMatchObject({ later: 1, grant: { later: 2 } });
});

test("an unknown key id reloads the ring", async () => {
  const world = await installedWorld();
  const oldRing = ringOf(world);
  const newRing = { ...oldRing, current: "k2", k2: "a".repeat(64) };
  setRing(world, newRing);
  world.advanceClock(HOUR);
  await world.token({ shop: SHOP });
  expect((await world.item()).grant.sealed).toMatch(/^k2\./);

  // Now this instance is one that has only ever read the old ring.
  setRing(world, oldRing);
  world.advanceClock(5 * MINUTE);
  await world.token({ shop: "stranger" });
  setRing(world, newRing);
  expect(await world.connected()).toBe(true);
});

test.each([
  {},
  { current: "k2", k1: "a".repeat(64) },
  { current: "k1", k1: "short" },
  { current: "k1", k1: 1 },
  { current: "k.1", "k.1": "a".repeat(64) },
])("the ring %j is refused by name, before a code is spent", async (ring) => {
  const world = await testWorld();
  setRing(world, ring);
  await expect(world.install(SHOP)).rejects.toThrow("SHOPIFY_AUTH_KEY_RING_ID");
  expect(world.count("code")).toBe(0);
});

test("a secret is cached for five minutes and no longer", async () => {
  const world = await installedWorld();
  world.setSecret("shpss_other");
  world.advanceClock(4 * MINUTE);
  expect(await world.shopify.sendWebhook(SHOP, "orders/create")).toBe(200);
  world.advanceClock(MINUTE);
  expect(await world.shopify.sendWebhook(SHOP, "orders/create")).toBe(401);
});

test("a new secret is accepted at once, and used only from its time on", async () => {
  const world = await installedWorld();
  const [previous] = world.shopify.app.secrets;
  world.shopify.app.secrets.push("shpss_new");
  world.setSecret({ current: "shpss_new", previous, currentFrom: Date.now() + 1.5 * HOUR });
  const fingerprints = [(await world.item()).grant.issuedUnder];
  for (const _ of [1, 2]) {
    world.advanceClock(HOUR);
    expect(await world.shopify.sendWebhook(SHOP, "orders/create", { secret: "shpss_new" })).toBe(200);
    await world.token({ shop: SHOP });
    fingerprints.push((await world.item()).grant.issuedUnder);
  }
  expect(world.faults.calls({ operation: "refresh" }).map(({ body }) => JSON.parse(body).client_secret)).toEqual([
    previous,
    "shpss_new",
  ]);
  expect(fingerprints.map((one) => one === fingerprints[0])).toEqual([true, true, false]);
});

test("the lease of a first install that crashed expires by TTL, and a token never does", async () => {
  const world = await testWorld();
  const mend = world.faults.add({ service: "dynamodb" }, () => (world.count("code") > 0 ? AWS_REFUSES : undefined));
  await expect(world.install(SHOP)).rejects.toThrow("503");
  mend();
  expect((await world.item()).ttl).toBeGreaterThan(Date.now() / 1000);
  world.advanceClock(15_000);
  await world.install(SHOP);
  expect((await world.item()).ttl).toBeUndefined();
});
