// The bundles at and past their limits, with a small heap. The test's timeout is the cap on time.
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ROOT } from "../../scripts/bundle";
import { startInstance } from "../../scripts/instance";
import { installedWorld, SHOP } from "../support/world";

const MB = 1024 * 1024;

function capped(world, name) {
  const instance = startInstance(join(ROOT, `dist/functions/${name}/index.js`), {
    ...world.env,
    NODE_OPTIONS: "--max-old-space-size=256",
  });
  onTestFinished(instance.kill);
  return async (event) => (await instance.invoke(event)).result.statusCode;
}

test("a webhook that is awkward to parse is handled up to 5 MB, and refused past it", async () => {
  const world = await installedWorld();
  const invoke = capped(world, "webhooks");
  const send = (payload) => invoke(world.shopify.webhook(SHOP, "orders/create", { payload }));
  for (const size of [0.4 * MB, 4.9 * MB].map(Math.floor)) {
    expect(await send(`{"a":"${'\\"'.repeat(size / 2)}","id":12345678901234567890}`)).toBe(200);
    expect(await send(`{"a":[${"12345678901234567890,".repeat(size / 21)}1]}`)).toBe(200);
    expect(await send(`{"a":${"9".repeat(size)}}`)).toBe(200);
    expect(await send(`{"a":${"[".repeat(size / 2)}`)).toBe(400);
  }
  expect(await send("x".repeat(50 * MB))).toBe(413);
});

test("a query, cookie or token a hundred times past API Gateway's limit is refused", async () => {
  const world = await installedWorld();
  const event = (query, headers = {}) => world.event(SHOP, `/?${query}`, { headers });
  const many = Array.from({ length: 100_000 }, (_, n) => `k${n}=${n}`).join("&");
  const [callback, home] = [capped(world, "callback"), capped(world, "home")];
  expect(await callback(event(`shop=${SHOP}&hmac=0&${many}`, { cookie: many.replaceAll("&", ";") }))).toBe(401);
  expect(await callback(event(`shop=${SHOP}&hmac=0&${"ids[]=1&".repeat(20_000)}`))).toBe(401);
  expect(await callback(event(`shop=${"a".repeat(MB)}`))).toBe(400);
  expect(await home(event("", { authorization: `Bearer ${"e30.".repeat(MB / 4)}` }))).toBe(401);
});

test("an Admin API reply past 32 MB is cut off", async () => {
  const world = await installedWorld();
  world.faults.add({ operation: "graphql" }, { status: 200, body: "x".repeat(100 * MB) });
  expect(await capped(world, "home")(world.event(SHOP, "/api/shop"))).toBe(502);
});
