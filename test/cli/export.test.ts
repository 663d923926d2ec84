import { readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DeleteCommand } from "@aws-sdk/lib-dynamodb";
import { Session } from "@shopify/shopify-api";
import { expect, test } from "vitest";
import { cliOn, localFlags, scratch, startCli } from "../support/cli";
import { importNonExpiring } from "../support/imported";
import { AWS_REFUSES, HOUR, installedWorld, SHOP } from "../support/world";

const OLD = "old.myshopify.com";
const linesOf = (path) => readFileSync(path, "utf8").trim().split("\n");

test("the file is private, has Shopify's sessions, and is imported whole", async () => {
  const world = await installedWorld({ accessMode: "online" });
  await importNonExpiring(world, OLD);
  const stored = async () =>
    Promise.all(
      [SHOP, OLD].map(async (shop) => {
        const { scopes, expiresAt, refreshExpiresAt } = (await world.item(shop)).grant;
        return { scopes, expiresAt, refreshExpiresAt };
      }),
    );
  const before = await stored();
  const cwd = scratch();
  const path = join(cwd, "out.jsonl");

  const run = await cliOn(world, ["export", path]);
  expect([run.code, run.json().exported, statSync(path).mode & 0o777, readdirSync(cwd)]).toEqual([
    0,
    2,
    0o600,
    ["out.jsonl"],
  ]);
  expect(run.stderr).toMatch(/live tokens.*from refreshing first/s);
  expect(run.stdout + run.stderr).not.toMatch(/shp\w\w_/);
  // As docs/moving.md loads them.
  const sessions = linesOf(path).map(
    (line) => new Session(JSON.parse(line, (key, value) => (/expires$/i.test(key) ? new Date(value) : value))),
  );
  expect(sessions.map((session) => session.isActive("read_products"))).toEqual([true, true]);
  expect(sessions.find(({ shop }) => shop === SHOP).toObject()).toMatchObject({
    id: `offline_${SHOP}`,
    refreshToken: expect.stringMatching(/^shprt_/),
    refreshTokenExpires: new Date(before[0].refreshExpiresAt),
  });

  const TableName = world.env.SHOPIFY_AUTH_TOKENS_TABLE;
  for (const { shop, id } of await world.items())
    await world.db.send(new DeleteCommand({ TableName, Key: { shop, id } }));
  expect((await cliOn(world, ["import", path])).json()).toMatchObject({ imported: 2, failed: 0 });
  expect(await stored()).toEqual(before);
  world.advanceClock(2 * HOUR);
  expect([await world.connected(), await world.connected(OLD)]).toEqual([true, true]);
});

test("a token that was imported with no expiry can be exported and imported again", async () => {
  const world = await installedWorld();
  const { accessToken, refreshToken } = world.shopify.issueTokens(OLD, "expiring");
  const cwd = scratch({ "in.jsonl": JSON.stringify({ shop: OLD, accessToken, refreshToken }) });
  await cliOn(world, ["import", "in.jsonl"], { cwd });
  await cliOn(world, ["export", "out.jsonl"], { cwd });
  expect((await cliOn(world, ["import", "out.jsonl"], { cwd })).json()).toMatchObject({ expiring: 2, failed: 0 });
});

test("it lists what the file lacks, and exits 3", async () => {
  const world = await installedWorld();
  for (const [name, change] of Object.entries({
    dead: { dead: true },
    lost: { sealed: "k9.a.b.c" },
    moving: { migrating: { wasDead: false } },
  })) {
    const item = await world.item(await world.install(name));
    await world.putItem({ ...item, grant: { ...item.grant, ...change } });
  }
  await world.putItem({ shop: "future.myshopify.com", id: "offline", v: 2 });
  await world.shopify.sendWebhook(SHOP, "app/uninstalled");
  const path = join(scratch(), "out.jsonl");

  const run = await cliOn(world, ["export", path]);
  const kinds = Object.fromEntries(run.json().listed.map(({ shop, kind }) => [shop.split(".")[0], kind]));
  expect([run.code, kinds]).toEqual([
    3,
    { dead: "dead", lost: "unreadable", future: "unreadable", moving: "migrating", example: "waiting" },
  ]);
  expect(run.stderr).toContain(`${SHOP}: app/uninstalled pending`);
  expect(
    linesOf(path)
      .map((line) => JSON.parse(line).shop)
      .sort(),
  ).toEqual([SHOP, "moving.myshopify.com"]);
});

test("it replaces no file: not a link's target, nor one that appears meanwhile", async () => {
  const world = await installedWorld();
  const cwd = scratch();
  symlinkSync("target", join(cwd, "link"));
  world.faults.add({ operation: "Scan" }, { before: () => writeFileSync(join(cwd, "late"), "mine") });
  for (const name of ["link", "late"]) {
    expect(await cliOn(world, ["export", name], { cwd })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("never replaced"),
    });
  }
  expect([readdirSync(cwd).sort(), readFileSync(join(cwd, "late"), "utf8")]).toEqual([["late", "link"], "mine"]);
});

test("a failure or Ctrl-C leaves no file", async () => {
  const world = await installedWorld();
  const cwd = scratch();
  world.faults.add({ service: "secretsmanager" }, AWS_REFUSES);
  expect([(await cliOn(world, ["export", "out"], { cwd })).code, readdirSync(cwd)]).toEqual([1, []]);

  world.faults.reset();
  const run = startCli(["export", "out", ...localFlags(world)], { cwd });
  let during: string[];
  async function interrupt() {
    during = readdirSync(cwd);
    run.child.kill("SIGINT");
    await run.done;
  }
  world.faults.add({ operation: "Scan" }, { before: interrupt }, 1);
  expect([(await run.done).code, during, readdirSync(cwd)]).toEqual([130, [expect.stringMatching(/\.partial$/)], []]);
});
