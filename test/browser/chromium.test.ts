import { authenticated } from "shopify-auth-cdk/runtime";
import { expect, test } from "vitest";
import { useChromium } from "../support/chromium";
import { startCli } from "../support/cli";
import { until } from "../support/wait";
import { MINUTE, testWorld } from "../support/world";

const SHOP = "demo-shop.myshopify.com";
const open = useChromium();

async function openTab(url) {
  const tab = await open(url);
  /** The page is there, and its own call to /api/shop has been answered. */
  const shows = (where = tab.app) => where.getByText(`200 {"shop":"${SHOP}","name":"Demo Shop"}`).waitFor();
  return { ...tab, shows };
}

test("the local runner: install, uninstall and reinstall, with third-party cookies blocked", async () => {
  const run = startCli(["dev"], { env: { PORT: "0" } });
  const { page, frame, click, shows, screenshot } = await openTab(
    (await until(() => run.stdout.match(/Open (\S+)/)))[1],
  );
  await screenshot("listing");
  await click("Install");
  await screenshot("consent");
  await click("Approve");
  await shows();
  await screenshot("embedded");
  expect([page.url(), frame().url()].map((url) => new URL(url).hostname)).toEqual(["127.0.0.1", "localhost"]);
  expect(await frame().evaluate('document.cookie = "a=1; SameSite=None; Secure", document.cookie')).toBe("");

  await click("Send");
  await page.getByText("orders/create got 200").waitFor();
  await click("Uninstall");
  await page.getByText("app/uninstalled got 200").waitFor();
  await screenshot("uninstalled");
  await click("Install");
  await click("Approve");
  await shows();
  expect(run.stdout.match(/(?<=^Event )\S+/gm)).toEqual([
    "app/installed",
    "orders/create",
    "app/uninstalled",
    "app/installed",
  ]);
});

test("the code grant ends in the admin, and the frame reloads after its session token has expired", async () => {
  const world = await testWorld({ legacyInstallFlow: true });
  const { frame, click, shows } = await openTab(world.shopify.url);
  await click("Install");
  await click("Approve");
  await shows();
  expect([world.count("code"), world.count("exchange")]).toEqual([1, 0]);

  for (const wait of [2 * MINUTE, 0, 2 * MINUTE]) {
    world.advanceClock(wait);
    const queries = world.count("graphql");
    await frame().evaluate("setTimeout(() => location.reload())");
    await until(() => world.count("graphql") === queries + 2);
    await shows();
    // App Bridge has written the page, so no token is left in the URL.
    expect(frame().url()).not.toContain("id_token");
  }
});

test.each(["page", "fetch"])("a new required scope takes the top window to consent, from a %s", async (from) => {
  const world = await testWorld();
  await world.install(SHOP);
  const { page, app, click, shows } = await openTab(world.shopify.adminUrl(SHOP));
  await shows();
  world.deployScopes("read_products", "write_orders");
  await (from === "page" ? page.reload({ waitUntil: "commit" }) : app.getByRole("button").click());
  await page.getByText("write_orders").waitFor();
  await click("Approve");
  await shows();
  expect(await app.getByText("write_orders").count()).toBe(1);
});

test("two users each see the app as themselves", async () => {
  const world = await testWorld({ accessMode: "online" });
  await world.shopify.approve(SHOP);
  const { app, click } = await openTab(world.shopify.adminUrl(SHOP));
  await app.getByText("signed in as Shop.").waitFor();
  await click("Catalog Editor");
  await app.getByText("signed in as Catalog.").waitFor();
  expect((await world.items()).map(({ id }) => id)).toEqual(["offline", "user#90215429001", "user#90215429002"]);
});

test("a standalone app: refusing shows a way back, and approving shows the shop", async () => {
  const world = await testWorld({ embedded: false, legacyInstallFlow: true });
  const { page, click, shows, screenshot } = await openTab(world.shopify.url);
  await click("Install");
  await click("Cancel");
  await page.getByText("was not approved").waitFor();
  await screenshot("refused");
  await click("Try again");
  await click("Approve");
  await shows(page);
  await screenshot("standalone");
  expect(page.url()).toBe(`${world.appUrl}/?shop=${SHOP}`);
});

test("a standalone app's own form passes the origin check", async () => {
  const form = '<form method="post"><button>Save</button></form>';
  const home = authenticated((_, { requestContext: { http } }) => ({
    headers: { "content-type": "text/html" },
    body: http.method === "GET" ? form : "Saved",
  }));
  const world = await testWorld({ embedded: false, home });
  const { page, click } = await openTab(world.shopify.launchUrl(SHOP));
  await click("Approve");
  await click("Save");
  await page.getByText(/Saved|Origin/).waitFor();
  expect(await page.textContent("body")).toBe("Saved");
});
