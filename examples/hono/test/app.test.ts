import assert from "node:assert/strict";
import { type TestContext, test } from "node:test";
import { startWorld } from "shopify-auth-cdk/testing";
import { handler as home } from "../src/app.js";
import { handler as installed } from "../src/installed.js";
import { handler as nightly } from "../src/nightly.js";
import stubs, { metafields } from "./stubs.js";

const DAY = 86_400_000;
const inDays = (days: number) => new Date(Date.now() + days * DAY).toISOString().slice(0, 10);

async function setUp(t: TestContext) {
  const world = await startWorld({ configFile: "shopify.app.toml", home });
  t.after(world.stop);
  metafields.clear();
  for (const [pattern, stub] of Object.entries(stubs)) world.shopify.answerGraphql(pattern, stub);
  return {
    world,
    shop: await world.install("example"),
    save: (shop: string, text: string, until = "") => world.send(world.formEvent(shop, "/", { text, until })),
    atCheckout: async (shop: string) => (await world.send(world.customerEvent(shop, "/api/checkout/notice"))).json(),
  };
}

test("what the merchant saves shows on the page, as text, and at that shop's checkout", async (t) => {
  const { world, shop, save, atCheckout } = await setUp(t);
  assert.match(await (await save(shop, "Mugs <b>ship</b> on Monday")).text(), /Saved\./);
  assert.match(await (await world.fetch(shop, "/")).text(), /Mugs &lt;b&gt;ship/);
  assert.deepEqual(await atCheckout(shop), { text: "Mugs <b>ship</b> on Monday" });
  assert.deepEqual(await atCheckout(await world.install("other")), { text: "" });
});

test("a wrong notice is refused, and is shown again to be corrected", async (t) => {
  const { shop, save } = await setUp(t);
  for (const [text, until] of [
    ["x".repeat(201), ""],
    ["Sale", "2099-02-30"],
    ["Sale", inDays(-2)],
  ]) {
    const response = await save(shop, text, until);
    assert.deepEqual([response.status, (await response.text()).includes(`>${text}</textarea>`)], [422, true]);
  }
  assert.equal(metafields.size, 0);
});

test("anyone gets the assets and a preflight, but a buyer cannot save", async (t) => {
  const { world, shop } = await setUp(t);
  assert.match((await fetch(`${world.url}/app.css`)).headers.get("content-type") ?? "", /^text\/css/);
  const headers = { origin: "https://extensions.shopifycdn.com", "access-control-request-method": "GET" };
  assert.equal((await fetch(`${world.url}/api/checkout/notice`, { method: "OPTIONS", headers })).status, 204);
  assert.equal((await fetch(`${world.url}/api/checkout/notice`)).status, 401);
  assert.equal((await world.send(world.customerEvent(shop, "/", { method: "POST" }))).status, 401);
});

test("an install sets a first notice, and its repeat leaves the merchant's own", async (t) => {
  const { world, shop, save, atCheckout } = await setUp(t);
  await installed(world.events[0]);
  assert.deepEqual(await atCheckout(shop), { text: "Thank you for shopping at Example." });
  await save(shop, "Mine");
  await installed(world.events[0]);
  assert.deepEqual(await atCheckout(shop), { text: "Mine" });
});

test("the nightly job removes ended notices, and passes over a frozen shop", async (t) => {
  const { world, shop, save, atCheckout } = await setUp(t);
  const [lasting, frozen] = [await world.install("lasting"), await world.install("frozen")];
  await save(shop, "Sale", inDays(1));
  await save(frozen, "Sale", inDays(1));
  await save(lasting, "Sale", inDays(9));
  world.shopify.shop(frozen).state = "frozen";
  world.advanceClock(3 * DAY);

  assert.deepEqual(await atCheckout(shop), { text: "" });
  assert.deepEqual(await nightly(), { removed: 1 });
  assert.deepEqual(metafields.get(shop)?.jsonValue, { text: "", until: "" });
  assert.deepEqual(await atCheckout(lasting), { text: "Sale" });
});
