import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { authenticated, customerExtension, html, page, withAssets } from "shopify-auth-cdk/runtime";
import { expect, onTestFinished, test } from "vitest";
import { serve } from "../../dev/server";
import { useChromium } from "../support/chromium";
import { installedWorld, MINUTE, SHOP } from "../support/world";

const openTab = useChromium();
const HTML = { "content-type": "text/html; charset=utf-8" };

/** A site on another origin. Its frame is sandboxed, so requests from there have `Origin: null`. */
async function otherSite() {
  const body = '<h1>Another site</h1><iframe sandbox="allow-scripts" srcdoc="An extension"></iframe>';
  const site = await serve(async () => ({ status: 200, headers: HTML, body }));
  onTestFinished(() => site.close());
  return site;
}

/** Calls the app as an extension does, and gives what the browser lets it read. */
const callFrom = (where, url, init) =>
  where.evaluate(
    async ([url, init]) => {
      const response = await fetch(url, init).catch(() => undefined);
      const retry = response?.headers.get("x-shopify-retry-invalid-session-request");
      return response ? { status: response.status, retry, ...(await response.json()) } : "blocked";
    },
    [url, init],
  );

/** An app with a stylesheet, forms, a download, and three ways to a billing page. */
function shopApp(billingUrl) {
  const folder = mkdtempSync(join(tmpdir(), "assets-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "app.css"), "h1 { color: rgb(1, 2, 3) }");

  const app = authenticated(async ({ appBridge, redirectTop, requireScopes }, event) => {
    const show = (body) => ({
      headers: HTML,
      body: page({ title: "App", head: html`${appBridge}<link rel="stylesheet" href="/app.css">`, body }),
    });
    if (event.rawPath === "/billing") return redirectTop(billingUrl);
    if (event.rawPath === "/orders") return redirectTop("shopify://admin/orders");
    if (event.rawPath === "/export") {
      return { headers: { "content-type": "text/csv", "content-disposition": "attachment" }, body: "a,b" };
    }
    if (event.rawPath === "/labels/12") {
      await requireScopes(["read_orders"]);
      return show(html`<h1>Labels: ${event.queryStringParameters.tab}</h1>`);
    }
    if (event.rawPath === "/save") {
      const sent = new Response(Buffer.from(event.body, "base64"), { headers: event.headers });
      return show(html`<h1>Saved ${(await sent.formData()).get("note")}</h1>`);
    }
    return show(html`<h1>Notes</h1>
<form method="post" action="/save"><input type="hidden" name="id_token"><input name="note" value="für dich">
<button>Save</button> <button formenctype="multipart/form-data">Upload</button>
<button formaction="/billing">Pay by form</button></form>
<form method="post" action="/save"><button>Save with no token</button></form>
<a href="/billing">Pay by link</a> <button onclick="fetch('/billing')">Pay by fetch</button>
<a href="/orders">Orders</a> <a href="/export">Export</a>
<button onclick="shopify.toast.show('Hello, ' + shopify.config.shop)">Toast</button>
<script>
const [form] = document.forms;
form.onsubmit = async (event) => {
  if (!window.shopify || form.id_token.value) return;
  event.preventDefault();
  form.id_token.value = await shopify.idToken();
  form.requestSubmit(event.submitter);
  form.id_token.value = "";
};
</script>`);
  });
  return withAssets(folder, app);
}

async function openApp(options = {}) {
  const site = await otherSite();
  const world = await installedWorld({ home: shopApp(`${site.url}/plans?a=1&b=2`), ...options });
  const tab = await openTab(options.embedded === false ? world.shopify.launchUrl(SHOP) : world.shopify.adminUrl(SHOP));
  const app = options.embedded === false ? tab.page : tab.app;
  await app.getByRole("heading", { name: "Notes" }).waitFor();
  return { ...tab, app, world, site, press: (name) => tab.click(name, app) };
}

test.each([
  ["an admin", authenticated, (shopify) => shopify.sessionToken(SHOP)],
  ["a checkout", customerExtension, (shopify) => shopify.customerToken(SHOP)],
])("%s extension reads answers and refusals from another origin", async (_, wrap, token) => {
  const world = await installedWorld({ home: wrap(({ shop }, { headers }) => ({ shop, origin: headers.origin })) });
  const site = await otherSite();
  const { page, frame } = await openTab(site.url);
  const put = (where, jwt) =>
    callFrom(where, `${world.appUrl}/api/notes`, {
      method: "PUT",
      headers: { authorization: `Bearer ${jwt}`, "content-type": "application/json", "x-trace": "1" },
      body: "{}",
    });
  expect(await put(page, token(world.shopify))).toMatchObject({ status: 200, shop: SHOP, origin: site.url });
  expect(await put(frame(), token(world.shopify))).toMatchObject({ status: 200, shop: SHOP, origin: "null" });
  expect(await put(page, "a.b.c")).toMatchObject({
    status: 401,
    error: "invalid_session_token",
    retry: wrap === authenticated ? "1" : null,
  });
});

test("a sibling origin, whose requests do carry a standalone app's cookie, never reaches the app", async () => {
  const reached = [];
  const home = authenticated((_, { rawPath }) => reached.push(rawPath));
  const world = await installedWorld({ embedded: false, home });
  const { page } = await openTab(world.shopify.launchUrl(SHOP));
  expect(await callFrom(page, "/own", {})).toMatchObject({ status: 200 });

  await page.goto(`http://localhost:${(await otherSite()).port}`);
  for (const method of ["GET", "POST", "DELETE"]) {
    expect(await callFrom(page, `${world.appUrl}/notes`, { method, credentials: "include" })).toBe("blocked");
  }
  await page.evaluate(
    (url) => fetch(url, { mode: "no-cors", credentials: "include" }).then(() => {}),
    `${world.appUrl}/notes`,
  );
  expect([reached.includes("/own"), reached.includes("/notes")]).toEqual([true, false]);
});

test.each(["Save", "Upload"])(
  "a plain form in the frame reaches the app long after the page loaded: %s",
  async (button) => {
    const { world, app, press } = await openApp();
    world.advanceClock(10 * MINUTE);
    await press(button);
    await app.getByRole("heading", { name: "Saved für dich" }).waitFor();
  },
);

test("a form with no token gets a page, whose link leads back to the app", async () => {
  const { app, press, screenshot } = await openApp();
  await press("Save with no token");
  await app.getByText("invalid_session_token").waitFor();
  await screenshot("form-refused");
  await press("Back to the app");
  await press("Toast");
  await app.getByText(`Hello, ${SHOP}`).waitFor();
});

test("a stylesheet loads in the frame, with no token", async () => {
  const { frame } = await openApp();
  await frame().waitForLoadState();
  expect(await frame().evaluate('getComputedStyle(document.querySelector("h1")).color')).toBe("rgb(1, 2, 3)");
});

test.each([
  ["Pay by link", true],
  ["Pay by form", true],
  ["Pay by fetch", true],
  ["Pay by link", false],
  ["Pay by form", false],
])("redirectTop takes the top window to another site: %s (embedded: %s)", async (name, embedded) => {
  const { page, site, press } = await openApp({ embedded });
  await press(name);
  await page.waitForURL(`${site.url}/plans?a=1&b=2`);
});

test("redirectTop takes the top window to a page of the admin", async () => {
  const { page, world, press } = await openApp();
  await press("Orders");
  await page.waitForURL(`${world.shopify.url}/admin.shopify.com/store/example/orders`);
});

test("a link in the frame to a file downloads it, though App Bridge writes only HTML", async () => {
  const { page, app, press } = await openApp();
  const [download] = await Promise.all([page.waitForEvent("download"), press("Export")]);
  expect(await text(await download.createReadStream())).toBe("a,b");
  await press("Back to the app");
  await app.getByRole("heading", { name: "Notes" }).waitFor();
});

test("a link from outside ends at its page, through the admin and a consent for an optional scope", async () => {
  const world = await installedWorld({ home: shopApp(), optionalScopes: ["read_orders"] });
  const { app, click } = await openTab(world.shopify.launchUrl(SHOP, { path: "/labels/12", params: { tab: "print" } }));
  await click("Approve");
  await app.getByRole("heading", { name: "Labels: print" }).waitFor();
});

test.each([
  ["Fetch", "in the frame", "By link"],
  ["Fetch", "that App Bridge reloaded", "By reload"],
  ["Post", "that App Bridge reloaded", "By reload"],
  ["Post", "of a standalone app", "Standalone"],
])("a consent that starts from a button (%s) on a page %s ends at that page", async (button, _, how) => {
  const home = authenticated(
    async ({ appBridge, requireScopes, grantedScopes }, { rawPath, queryStringParameters }) => {
      if (rawPath === "/print") await requireScopes(["read_orders"]);
      const state = (await grantedScopes()).includes("read_orders") ? "Granted" : "Not yet";
      const body = html`<h1>${state}: ${rawPath} ${queryStringParameters?.tab}</h1>
<a href="/labels?tab=2">Labels</a> <button onclick="fetch('/print')">Fetch</button>
<form method="post" action="/print"><input type="hidden" name="id_token">
<button type="button" onclick="(async () => { form.id_token.value = await window.shopify?.idToken(); form.submit() })()">Post</button>
</form>`;
      return { headers: HTML, body: page({ title: "App", head: appBridge, body }) };
    },
  );
  const embedded = how !== "Standalone";
  const world = await installedWorld({ home, embedded, optionalScopes: ["read_orders"] });
  const link = how === "By link" ? { path: "/labels", params: { tab: "2" } } : {};
  const tab = await openTab(world.shopify.launchUrl(SHOP, link));
  const app = embedded ? tab.app : tab.page;
  if (how !== "By link") await tab.click("Labels", app);
  await app.getByRole("heading", { name: "Not yet: /labels 2" }).waitFor();
  await tab.click(button, app);
  await tab.click("Approve");
  expect(await app.getByRole("heading", { name: "Granted" }).textContent()).toBe("Granted: /labels 2");
});
