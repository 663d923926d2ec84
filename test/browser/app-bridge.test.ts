import { authenticated } from "shopify-auth-cdk/runtime";
import { expect, test } from "vitest";
import { useChromium } from "../support/chromium";
import { until } from "../support/wait";
import { installedWorld, SHOP } from "../support/world";

const openTab = useChromium();

const BODY = `<h1>Settings</h1>
<ui-modal id="ask"><p>Are you sure?</p><ui-title-bar title="Delete"><button>Yes</button></ui-title-bar></ui-modal>
<ui-modal id="framed" src="/inner"></ui-modal>
<ui-save-bar id="bar"><button variant="primary" onclick="seen.push('save')"></button><button></button></ui-save-bar>
<form data-save-bar onsubmit="event.preventDefault(); seen.push('submit')"><input aria-label="Name"></form>
<script>
  window.seen = [];
  for (const type of ["show", "hide"]) ask.addEventListener(type, () => seen.push(type));
</script>`;

async function open() {
  const home = authenticated(({ appBridge }, { rawPath }) => ({
    statusCode: 200,
    headers: { "content-type": "text/html" },
    body: `<!doctype html><head>${appBridge}</head>${rawPath === "/inner" ? "Inner page" : BODY}`,
  }));
  const world = await installedWorld({ home, optionalScopes: ["read_orders"] });
  const tab = await openTab(world.shopify.adminUrl(SHOP));
  await tab.app.getByLabel("Name").waitFor();
  await tab.frame().waitForLoadState();
  return { ...tab, world, run: (code) => tab.frame().evaluate(code) };
}

test("modals and save bars open, close and pass on their buttons", async () => {
  const { page, app, click, run, screenshot } = await open();
  expect(await app.getByText("Are you sure?").isVisible()).toBe(false);
  await run('shopify.modal.show("ask")');
  await app.getByText("Are you sure?").waitFor();
  await screenshot("modal");
  await click("Close", app);

  await run('shopify.saveBar.show("bar")');
  await screenshot("save-bar");
  await click("Save", app);
  await run('bar.hide().then(shopify.saveBar.leaveConfirmation).then(() => shopify.modal.hide("missing"))');
  await app.getByLabel("Name").fill("Changed");
  await click("Save", app);
  expect([await run("seen"), await app.getByRole("region").count()]).toEqual([["show", "hide", "save", "submit"], 0]);

  await run("framed.toggle()");
  await page.frameLocator("dialog iframe").getByText("Inner page").waitFor();
  expect(await run("framed.contentWindow.location.pathname")).toBe("/inner");
  await click("Close", page.getByRole("dialog"));
  await until(async () => !(await run("framed.showing")));
});

test("scopes and direct API access reach the simulator, and a picker is cancelled", async () => {
  const { world, app, run } = await open();
  expect(await run('shopify.scopes.request(["read_customers"])')).toMatchObject({ result: "declined-all" });
  expect(await run('shopify.scopes.request(["read_orders"])')).toMatchObject({ result: "granted-all" });
  const body = JSON.stringify(JSON.stringify({ query: "{ orders(first: 1) { nodes { name } } }" }));
  expect(
    await run(`fetch("shopify:admin/api/graphql.json", { method: "POST", body: ${body} }).then((one) => one.json())`),
  ).toMatchObject({ data: { orders: { nodes: [{ name: "#1001" }] } } });
  await run('shopify.scopes.revoke(["read_orders", "read_products"])');
  expect((await run("shopify.scopes.query()")).granted).toEqual(["read_products"]);
  expect(world.shopify.shop(SHOP).install.scopes).toEqual(["read_products"]);

  expect(await run('shopify.resourcePicker({ type: "product" })')).toBeUndefined();
  await app.getByText("The simulator has no resource picker.").waitFor();
});
