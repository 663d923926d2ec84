import { adminFor } from "shopify-auth-cdk/runtime";
import { expect, test } from "vitest";
import { useChromium } from "../support/chromium";
import { writeFiles } from "../support/cli";
import { appFolder, startDev } from "../support/runner";
import { testWorld } from "../support/world";

const SHOP = "demo-shop.myshopify.com";
const openTab = useChromium();

async function admin(options = {}, link = "") {
  const world = await testWorld(options);
  await world.install(SHOP);
  const tab = await openTab(world.shopify.adminUrl(SHOP) + link);
  const says = (text) => tab.page.getByRole("status").getByText(text).waitFor();
  return { ...tab, world, says };
}

test("a webhook goes with its payload as typed, and the app's answer is shown", async () => {
  const { world, page, click, says, screenshot } = await admin();
  async function send(topic, payload) {
    await page.getByLabel("Topic").fill(topic);
    await page.getByText("With your own payload").click();
    await page.getByLabel("Payload").fill(payload);
    await click("Send");
  }
  await send("products/update", '{"title": "<b>Mug</b>"}');
  await says('products/update got 200: “{"outcome":"published"}”');
  expect(world.events.at(-1).detail.payload).toEqual({ title: "<b>Mug</b>" });
  await screenshot("control-webhook");

  await send("app/uninstalled", "");
  await says(/app\/uninstalled got 200.*It is pending/);
  await send("shop/redact", '{"shop_domain": "other.myshopify.com"}');
  await says(/shop\/redact got 400.*another shop/);
  await send("orders/create", "<b>");
  await says(/Nothing was sent. The payload is not JSON.*<b>/);
  await send("orders create", "");
  await says("Nothing was sent. Give a topic");
  expect(world.eventTypes()).toEqual(["app/installed", "products/update"]);
});

test("an expired token is renewed, and an uninstall removes it", async () => {
  const { world, app, page, click, says, screenshot } = await admin();
  await app.getByText('200 {"shop"').waitFor();
  await click("Expire the token");
  await says("The access token has expired. The app answered 200: “Demo Shop”. It got a new token.");
  expect([world.count("refresh"), await world.connected(SHOP)]).toEqual([1, true]);
  await app.getByText('200 {"shop"').waitFor();
  await screenshot("control-expire");

  await click("Uninstall");
  await says("app/uninstalled got 200");
  await page.getByText("The app is not installed.").waitFor();
  expect(await world.token({ shop: SHOP })).toMatchObject({ error: "not_installed" });
  await screenshot("control-uninstall");
});

test("a frozen, locked or closed shop shows the app's refusal, and comes back connected", async () => {
  const { world, app, click, says, screenshot } = await admin();
  for (const [verb, state] of Object.entries({ Freeze: "frozen", Lock: "locked", Close: "closed" })) {
    await click(verb);
    await says(new RegExp(`The shop is ${state}\\. The app answered [45]\\d\\d: “.+”`));
    expect(world.shopify.shop(SHOP).state).toBe(state);
    await app.getByRole("heading").waitFor();
    await screenshot(`control-${state}`);
    await click("Reopen");
    await says("The shop is open. The app answered 200");
  }
  expect(await world.connected(SHOP)).toBe(true);
});

test("switching staff keeps the place in the app, and the choice lasts", async () => {
  const seen = [];
  const home = async ({ rawPath, queryStringParameters: query }) => {
    const { sub } = JSON.parse(Buffer.from(query.id_token.split(".")[1], "base64url"));
    seen.push(`${rawPath} ${query.notice} ${sub}`);
    return { statusCode: sub.endsWith("3") ? 403 : 200, body: `User ${sub}` };
  };
  const { app, click, says } = await admin({ home }, "/labels/1?notice=mine");
  await click("Support Agent");
  await says("Signed in as Support Agent. The app answered 403: “User 90215429003”.");
  await click("Send");
  await says("orders/create got 200");
  await app.getByText("User 90215429003").waitFor();
  expect(new Set(seen)).toEqual(new Set(["/labels/1 mine 90215429001", "/labels/1 mine 90215429003"]));
});

test("the controls reach a standalone app through its sign-in", async () => {
  const { world, click, says } = await admin({ embedded: false, accessMode: "online" });
  await click("Catalog Editor");
  await says("Signed in as Catalog Editor. The app answered 200: “Demo Shop”.");
  expect((await world.items()).map(({ id }) => id)).toContain("user#90215429002");
  await click("Freeze");
  await says(/The shop is frozen\. The app answered [45]\d\d/);
});

test("a page that names Shopify's own hosts works in the frame, and keeps its script's src for hydration", async () => {
  const src = "https://cdn.shopify.com/shopifycloud/app-bridge.js";
  const headers = {
    "content-type": "text/html",
    "content-security-policy": "frame-ancestors https://admin.shopify.com;",
  };
  const home = async () => ({
    statusCode: 200,
    headers,
    body: `<script data-api-key="k" src="${src}"></script><h1>Loaded</h1>`,
  });
  const { world, app, page, frame } = await admin({ home });
  await app.getByText("Loaded").waitFor();
  expect(await frame().evaluate('document.querySelector("script").getAttribute("src")')).toBe(src);
  expect(await frame().evaluate("shopify.idToken()")).toMatch(/^eyJ/);
  const inAdmin = `https://admin.shopify.com/store/demo-shop/apps/${world.shopify.app.clientId}/next`;
  await frame().evaluate(`void open("${inAdmin}", "_top")`);
  await page.waitForURL(`${world.shopify.adminUrl(SHOP)}/next`);
});

test("a syntax error shows in the frame, and the fixed app after it", async () => {
  const cwd = appFolder({
    "app.ts": "export const handler = async () => {\n  return { statusCode: 200 body: 'Fixed' };\n};",
  });
  const dev = await startDev({}, { cwd, args: ["--home", "app.ts"] });
  const { app, page, click, screenshot } = await openTab(dev.simulator);
  await click("Install");
  await click("Approve");
  await app.getByText("app.ts:2:27").waitFor();
  await screenshot("syntax-error");
  writeFiles(cwd, { "app.ts": "export const handler = async () => ({ statusCode: 200, body: 'Fixed' });" });
  await page.reload();
  expect(await app.locator("body").innerText()).toBe("Fixed");
});

test("with an app key, the token can be revoked, and the shop is on the key until the app is opened", async () => {
  const { world, app, page, click, screenshot } = await admin({ appKey: true });
  await app.getByText('200 {"shop"').waitFor();
  await screenshot("control-revoke");
  await click("Revoke the token");
  await page.getByText("The app is still installed.").waitFor();
  await (await adminFor(SHOP)).graphql("{ shop { name } }");
  expect([world.count("client_credentials"), world.eventTypes()]).toEqual([1, ["app/installed"]]);
  await page.goBack();
  await app.getByText('200 {"shop"').waitFor();
  expect((await world.item(SHOP)).grant.dead).toBeUndefined();
});
