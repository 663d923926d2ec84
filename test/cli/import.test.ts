import "@shopify/shopify-api/adapters/node";
import { execFileSync } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { CreateTableCommand } from "@aws-sdk/client-dynamodb";
import { Session } from "@shopify/shopify-api";
import { DynamoDBSessionStorage } from "@shopify/shopify-app-session-storage-dynamodb";
import { expect, test } from "vitest";
import { cli, cliOn, localFlags, scratch, startCli } from "../support/cli";
import { gate } from "../support/wait";
import { DAY, HOUR, installedWorld, SHOP, testWorld } from "../support/world";

const HEADER = "id,shop,state,isOnline,scope,expires,accessToken,refreshToken,refreshTokenExpires";
const file = (content) => join(scratch({ sessions: content }), "sessions");
const csv = (...rows) => file([HEADER, ...rows].join("\n"));
const toObject = (line) => Object.fromEntries(line.split(",").map((cell, at) => [HEADER.split(",")[at], cell]));
const inSeconds = (ms) => Math.floor((Date.now() + ms) / 1000);

function row(world, shop, expiresIn = HOUR) {
  const { accessToken, refreshToken } = world.shopify.issueTokens(shop, "expiring");
  return `offline_${shop},${shop},,0,read_products,${inSeconds(expiresIn)},${accessToken},${refreshToken},${inSeconds(90 * DAY)}`;
}

test("it reads a table that Shopify's own storage package wrote", async () => {
  const world = await testWorld();
  const key = { AttributeName: "id" };
  await world.db.send(
    new CreateTableCommand({
      TableName: "sessions",
      BillingMode: "PAY_PER_REQUEST",
      KeySchema: [{ ...key, KeyType: "HASH" }],
      AttributeDefinitions: [{ ...key, AttributeType: "S" }],
    }),
  );
  const storage = new DynamoDBSessionStorage({
    sessionTableName: "sessions",
    shopIndexName: "shop",
    config: { endpoint: world.aws.url },
  });
  const store = (shop, fields) =>
    storage.storeSession(
      new Session({ id: `offline_${shop}`, shop, state: "s", isOnline: false, scope: "read_products", ...fields }),
    );
  const expires = new Date(Date.now() + HOUR);
  await store(SHOP, {
    ...world.shopify.issueTokens(SHOP, "expiring"),
    expires,
    refreshTokenExpires: new Date(Date.now() + 90 * DAY),
  });
  await store("old.myshopify.com", world.shopify.issueTokens("old", "non-expiring"));
  await store(SHOP, { id: `${SHOP}_1`, isOnline: true, accessToken: "shpua_x", expires });
  await store("unfinished.myshopify.com", {});

  const dry = await cliOn(world, ["import", "--table", "sessions", "--dry-run", "--migrate"]);
  expect([dry.json(), await world.items(), world.count("migrate")]).toMatchObject([
    { imported: 2, skipped: 2, dryRun: true },
    [],
    0,
  ]);
  const run = await cliOn(world, ["import", "--table", "sessions", "--migrate"]);
  expect([run.code, run.json()]).toMatchObject([0, { imported: 2, skipped: 2, migrated: 1, failed: 0 }]);
  expect((await world.token({ shop: SHOP })).expiresAt).toBe(expires.toISOString());
  world.advanceClock(2 * HOUR);
  expect([await world.connected(), await world.connected("old.myshopify.com"), world.events]).toEqual([true, true, []]);
  expect((await cliOn(world, ["import", "--table", "absent"])).stderr).toContain("no table named absent");
});

test("a bad row is reported with its line and cause, never its token, and the others are imported", async () => {
  const world = await testWorld();
  const run = await cliOn(world, [
    "import",
    csv(
      "x,shpat_shifted,,0,,,shpat_a,,",
      'x,a.myshopify.com,"unclosed,0,,,shpat_b,,',
      row(world, SHOP),
      "x,b.myshopify.com,,0,,01/02/2027,shpat_c,shprt_c,",
      "x,c.myshopify.com,,0,read_a,read_b,,shpat_d,,,x",
      "x,d.myshopify.com,,maybe,,,shpat_e,,",
      `x,e.myshopify.com,,0,,${inSeconds(HOUR)},shpat_f,,`,
      "x".repeat(3_000_000),
      row(world, "last.myshopify.com"),
    ),
  ]);
  expect([run.code, run.json().imported]).toEqual([3, 2]);
  expect(Object.fromEntries(run.json().problems.map(({ where, reason }) => [where, reason]))).toEqual({
    "line 2": expect.stringContaining("shop is not valid"),
    "line 3": expect.stringContaining("quotes"),
    "line 5": expect.stringContaining("expires is not a time"),
    "line 6": expect.stringContaining("11 columns"),
    "line 7": expect.stringContaining("isOnline"),
    "line 8": expect.stringContaining("refreshToken is missing"),
    "line 9": expect.stringContaining("too long"),
  });
  expect(run.stdout + run.stderr).not.toMatch(/shp\w\w_/);
});

test("it never overwrites a newer token, and takes a newer export", async () => {
  const world = await testWorld();
  const [stale, rotated, ours] = ["stale", "rotated", "ours"].map((name) => `${name}.myshopify.com`);
  const first = csv(row(world, stale), row(world, rotated), row(world, ours, 10 * HOUR));
  await world.install(ours);
  expect((await cliOn(world, ["import", first])).json()).toMatchObject({ imported: 2, kept: 1 });

  world.advanceClock(HOUR);
  await world.token({ shop: rotated });
  expect((await cliOn(world, ["import", csv(row(world, stale))])).json()).toMatchObject({ imported: 1 });
  expect((await cliOn(world, ["import", first])).json()).toMatchObject({ imported: 0, kept: 3 });
  world.advanceClock(HOUR);
  for (const shop of [stale, rotated, ours]) expect(await world.connected(shop)).toBe(true);
});

test("it can be run again after it was killed", async () => {
  const world = await testWorld();
  const shops = Array.from({ length: 40 }, (_, n) => `shop-${n}.myshopify.com`);
  const path = csv(...shops.map((shop) => row(world, shop)));
  const midway = gate("after");
  world.faults.add({ operation: "PutItem", service: "dynamodb" }, () =>
    world.count("PutItem") === 40 ? midway.fault : undefined,
  );
  const killed = startCli(["import", path, ...localFlags(world)]);
  await midway.reached;
  killed.child.kill("SIGKILL");
  midway.release();
  await killed.done;

  const { imported, kept } = (await cliOn(world, ["import", path])).json();
  expect([imported + kept, imported > 0]).toEqual([40, true]);
  for (const shop of shops) expect(await world.connected(shop)).toBe(true);
});

test.each([
  ["CSV", (rows) => [HEADER, ...rows].join("\n")],
  ["one line of JSON", (rows) => JSON.stringify(rows.map(toObject))],
])(
  "100,000 rows of %s stream through a heap that is smaller than the file",
  async (_, write) => {
    const world = await installedWorld();
    const online = `x,${SHOP},${"s".repeat(1000)},1,read_products,,shpua_x,,`;
    const rows = Array.from({ length: 100_000 }, (_, n) => (n % 500 ? online : row(world, `shop-${n}.myshopify.com`)));
    const run = await cliOn(world, ["import", file(write(rows))], {
      nodeFlags: ["--max-old-space-size=80"],
    });
    expect(run.json()).toMatchObject({ imported: 200, skipped: 99_800, failed: 0 });
  },
  240_000,
);

test("an unread refresh token in the last record stops it before any write, and --map then keeps the shop", async () => {
  const world = await testWorld();
  const { accessToken, refreshToken } = world.shopify.issueTokens(SHOP, "expiring");
  const lasting = Array.from({ length: 40 }, (_, n) => ({ store: `shop-${n}.myshopify.com`, accessToken: "a" }));
  const path = file(JSON.stringify([...lasting, { store: SHOP, accessToken, auth: { next: refreshToken } }]));
  const args = ["import", path, "--map", "shop=store"];

  const stopped = await cliOn(world, args);
  expect([stopped.code, await world.items()]).toEqual([1, []]);
  expect(stopped.stderr).toContain("--map refreshToken=auth.next, or leave it out with --ignore auth.next");
  expect(stopped.stdout + stopped.stderr).not.toMatch(/shp\w\w_/);

  const run = await cliOn(world, [...args, "--map", "refreshToken=auth.next"]);
  expect([run.code, run.json()]).toMatchObject([0, { imported: 41, expiring: 1, nonExpiring: 40 }]);
  world.advanceClock(2 * HOUR);
  expect(await world.connected()).toBe(true);
});

test("--dry-run shows each field's column and the kinds of shops, and no token", async () => {
  const world = await testWorld();
  const path = file(`shopify_domain,shopify_token,expires_at,refresh_token,plan,trial_expires_at
a.myshopify.com,shpat_a,${inSeconds(HOUR)},shprt_a,basic,2027-01-01
b.myshopify.com,shpat_b,,,,
c.myshopify.com,,,,,`);
  const run = await cli(["import", path, "--dry-run", "--ignore", "trial_expires_at", ...localFlags(world)]);
  expect(run.stdout).toBe(`Field                Column
shop                 shopify_domain
accessToken          shopify_token
scope                (none)
expires              expires_at
refreshToken         refresh_token
refreshTokenExpires  (none)
isOnline             (none)
Not read: plan, trial_expires_at
Shops: 1 expiring, 1 non-expiring.
Dry run: 2 imported, 0 kept as stored, 1 skipped (online, unfinished or deleted), 0 migrated, 0 failed.
`);
  expect([run.code, run.stderr.includes("shp"), await world.items()]).toEqual([0, false, []]);
});

test("it reads a pipe, which gives its rows only once", async () => {
  const world = await testWorld();
  const pipe = join(scratch(), "pipe");
  execFileSync("mkfifo", [pipe]);
  const [run] = await Promise.all([cliOn(world, ["import", pipe]), writeFile(pipe, `${HEADER}\n${row(world, SHOP)}`)]);
  expect([run.json().imported, await world.connected()]).toEqual([1, true]);
});

test("it names migrate while shops are left with non-expiring tokens, and not for a shop that has a newer one", async () => {
  const world = await installedWorld();
  const { accessToken } = world.shopify.issueTokens("old", "non-expiring");
  const path = file(`shop,accessToken\nold.myshopify.com,${accessToken}\n${SHOP},shpat_replaced`);
  const advice = expect.stringMatching(/^1 shop has a non-expiring token.*shopify-auth migrate/);
  expect((await cliOn(world, ["import", path])).stderr).toEqual(advice);
  expect((await cliOn(world, ["import", path])).stderr).toEqual(advice);
  const migrated = await cliOn(world, ["import", path, "--migrate"]);
  expect([migrated.json(), migrated.stderr]).toMatchObject([{ migrated: 1, toMigrate: 0 }, ""]);
});

test.each(["JSON Lines", "CSV"])(
  "it reads Gadget's shops as %s, and counts those that have uninstalled",
  async (format) => {
    const world = await testWorld();
    const time = (ms) => (format === "CSV" ? ms : new Date(ms).toISOString());
    const expiresAt = Date.now() + HOUR;
    const shop = (myshopifyDomain, created, more) => ({
      id: "51234",
      name: "A shop",
      domain: "www.example.test",
      myshopifyDomain,
      state: { created },
      grantedScopes: ["read_products", "write_orders"],
      accessToken: null,
      accessTokenExpiresAt: null,
      refreshToken: null,
      refreshTokenExpiresAt: null,
      ...more,
    });
    const records = [
      shop(SHOP, "installed", {
        ...world.shopify.issueTokens(SHOP, "expiring"),
        accessTokenExpiresAt: time(expiresAt),
        refreshTokenExpiresAt: time(expiresAt + 90 * DAY),
      }),
      shop("old.myshopify.com", "installed", { accessToken: "shpat_old" }),
      shop("gone.myshopify.com", "uninstalled", { accessToken: "shpat_gone", accessTokenExpiresAt: time(expiresAt) }),
    ];
    const cell = (value) =>
      value && typeof value === "object" ? `"${JSON.stringify(value).replaceAll('"', '""')}"` : value;
    const lines =
      format === "CSV"
        ? [Object.keys(records[0]), ...records.map(Object.values)].map((values) => values.map(cell).join())
        : records.map((record) => JSON.stringify(record));

    const run = await cliOn(world, ["import", file(lines.join("\n"))]);
    expect([run.code, run.json()]).toMatchObject([0, { imported: 2, skipped: 1, uninstalled: 1, nonExpiring: 1 }]);
    expect([(await world.item()).grant, await world.item("gone.myshopify.com")]).toMatchObject([
      { expiresAt, refreshExpiresAt: expiresAt + 90 * DAY, scopes: ["read_products", "write_orders"] },
      undefined,
    ]);
    world.advanceClock(2 * HOUR);
    expect(await world.connected()).toBe(true);
  },
);
