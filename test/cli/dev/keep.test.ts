import { rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { serve } from "../../../dev/server";
import { cli, scratch } from "../../support/cli";
import { startDev } from "../../support/runner";
import { freePort } from "../../support/wait";
import { SHOP, testWorld } from "../../support/world";

async function keeping(env, cwd) {
  const dev = await startDev(env, { cwd, args: ["--keep"] });
  const [, store] = await dev.printed(/kept in (.+)\nTo clear them, stop this run and delete that folder/);
  return { ...dev, store };
}

test("shops, tokens, keys and the simulator's address survive a stop and a kill, until the store is deleted", async () => {
  const [cwd, env] = [scratch(), { HOME: scratch() }];
  let dev = await keeping(env, cwd);
  const { simulator, store } = dev;
  await dev.install();
  expect((await cli(["key", "rotate", "--local", "--port", new URL(dev.url).port])).code).toBe(0);
  let { accessToken } = await dev.token();

  for (const signal of ["SIGKILL", "SIGINT"]) {
    await dev.stop(signal);
    dev = await keeping(env, cwd);
    expect([dev.simulator, (await dev.token()).accessToken]).toEqual([simulator, accessToken]);
    expect(await (await dev.asOwner("/api/shop")).json()).toMatchObject({ name: "Example" });
    // The refresh token was kept on both sides.
    const refreshed = await dev.token({ rejectedToken: accessToken });
    expect(refreshed.accessToken).toMatch(new RegExp(`^(?!${accessToken})shpat_`));
    ({ accessToken } = refreshed);
  }

  await dev.stop();
  rmSync(store, { recursive: true });
  expect(await (await keeping(env, cwd)).token()).toMatchObject({ error: "not_installed" });
}, 180_000);

test("a second run on one store is refused by name, and another project has its own", async () => {
  const [cwd, env] = [scratch(), { HOME: scratch(), PORT: "0" }];
  const first = await keeping(env, cwd);
  await first.install();
  const { code, stderr } = await cli(["dev", "--keep"], { env, cwd });
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining(`(process ${first.run.child.pid}) is using the store ${first.store}.`),
  ]);
  expect(await (await keeping(env, scratch())).token()).toMatchObject({ error: "not_installed" });
  expect(await first.token()).toHaveProperty("accessToken");
});

test("each client id and endpoint has its own store, outside the project, for its owner alone", async () => {
  const [world, PORT, cwd, HOME] = [await testWorld(), String(await freePort()), scratch(), scratch()];
  const { app, url } = world.shopify;
  app.redirectUrls.push(`http://localhost:${PORT}/callback`);
  const real = { HOME, SHOPIFY_API_KEY: app.clientId, SHOPIFY_API_SECRET: app.secrets[0] };
  const standIn = { ...real, SHOPIFY_ENDPOINT_URL: url, PORT };
  const first = await keeping(standIn, cwd);
  await first.install();
  await first.stop("SIGKILL");

  // These stores are empty, so the runs on real Shopify have nothing to ask it.
  const others = await Promise.all(
    [{ HOME }, real, { ...real, SHOPIFY_API_KEY: "other" }].map((env) => keeping(env, cwd)),
  );
  const stores = [first, ...others].map(({ store }) => store);
  expect(new Set(stores).size).toBe(4);
  for (const store of stores) expect([store.startsWith(HOME), statSync(store).mode & 0o777]).toEqual([true, 0o700]);
  expect(await others[0].token()).toMatchObject({ error: "not_installed" });
  expect(world.shopify.accepts(SHOP, (await (await keeping(standIn, cwd)).token()).accessToken)).toBe(true);
}, 180_000);

test("real tokens are not kept inside the project", async () => {
  const cwd = scratch();
  const env = { HOME: cwd, PORT: "0", SHOPIFY_API_KEY: "id", SHOPIFY_API_SECRET: "shpss_x" };
  expect(await cli(["dev", "--keep"], { env, cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("Set XDG_STATE_HOME"),
  });
});

test("an address that was taken meanwhile is replaced, and a damaged store is named", async () => {
  const [cwd, env] = [scratch(), { XDG_STATE_HOME: scratch(), PORT: "0" }];
  const first = await keeping(env, cwd);
  await first.stop();
  onTestFinished((await serve(async () => undefined, { port: Number(new URL(first.simulator).port) })).close);
  const second = await keeping(env, cwd);
  await second.printed(/is in use, so it has a new address/);
  await second.stop();

  writeFileSync(join(first.store, "simulator"), "damaged");
  expect(await cli(["dev", "--keep"], { env, cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`delete ${first.store}`),
  });
});

test("a restart sweeps what became due while nothing ran", async () => {
  const [world, PORT, cwd] = [await testWorld(), String(await freePort()), scratch()];
  const { app, url } = world.shopify;
  app.redirectUrls.push(`http://localhost:${PORT}/callback`);
  const env = {
    HOME: scratch(),
    PORT,
    SHOPIFY_API_KEY: app.clientId,
    SHOPIFY_API_SECRET: app.secrets[0],
    SHOPIFY_ENDPOINT_URL: url,
  };
  const first = await keeping(env, cwd);
  await first.install();
  const { headers, body } = world.shopify.webhook(SHOP, "app/uninstalled");
  // The stored token still works, so the uninstall stays pending.
  await fetch(`${first.url}/webhooks`, { method: "POST", headers, body });
  await first.stop();
  expect(first.run.stdout).not.toContain("Event app/uninstalled");
  await world.shopify.uninstall(SHOP, { webhook: false });
  const second = await keeping(env, cwd);
  await second.printed(/Event app\/uninstalled/);
  await second.printed(/Sweep of 1 due/);
});
