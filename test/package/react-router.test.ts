import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { beforeAll, expect, onTestFailed, onTestFinished, test } from "vitest";
import { Browser } from "../../dev/browser";
import { ROOT } from "../../scripts/bundle";
import { useChromium } from "../support/chromium";
import { deployedWorld, installUseAndUninstall } from "../support/journey";
import { userProject } from "../support/user-project";
import { freePort, until } from "../support/wait";
import { SHOP, testWorld } from "../support/world";

const project = userProject("product-maker");
const openTab = useChromium();

beforeAll(async () => {
  project.copy("examples/react-router");
  await project.install("@react-router/serve@7");
});

const adding =
  ({ app, click }) =>
  async (round) => {
    await click("Add a product", app);
    await app.getByText(`Product ${3 + round}`).waitFor();
  };

test("the example passes the type check, with only one of Shopify's two libraries installed", async () => {
  project.write(
    "app/typed.ts",
    `import { ApiVersion, BillingInterval, shopifyApp } from "@shopify/shopify-app-react-router/server";
    import { withShopifyAuth } from "shopify-auth-cdk/shopify-app";
    const apiVersion = ApiVersion.October26;
    const { authenticate } = withShopifyAuth(shopifyApp, {
      apiVersion,
      billing: { pro: { lineItems: [{ amount: 1, currencyCode: "USD", interval: BillingInterval.Annual }] } },
    });
    const { billing } = await authenticate.admin(new Request(""));
    billing.request({ plan: "pro" });
    // @ts-expect-error: there is no such plan
    billing.request({ plan: "max" });
    // @ts-expect-error: the option is ours
    withShopifyAuth(shopifyApp, { apiVersion, apiSecretKey: "" });`,
  );
  expect(await project.run("npx", "tsc")).toBe("");
});

test("its production bundle takes a merchant from install to uninstall, and a refusal leaves the frame", async () => {
  // Since its fixes of December 2026, Shopify's boundary shows a thrown page as text.
  const home = project.read("app/routes/home.tsx");
  const escaping = home.replace("boundary.error(useRouteError())", "<div>{Object(useRouteError()).data}</div>");
  expect(escaping).not.toBe(home);
  project.write("app/routes/home.tsx", escaping);
  onTestFinished(() => project.write("app/routes/home.tsx", home));
  const versionFile = "node_modules/@shopify/shopify-app-react-router/dist/esm/server/version.mjs";
  const version = project.read(versionFile);
  project.write(versionFile, version.replace(/'\d+\.\d+\.\d+'/, "'4.0.7'"));
  onTestFinished(() => project.write(versionFile, version));
  await project.run("npx", "cdk", "synth", "--quiet", "--no-notices");
  const world = await deployedWorld(project.folder);
  const browser = await openTab(world.shopify.url);
  const meanwhile = async () =>
    expect(await browser.frame().evaluate("getComputedStyle(document.body).margin")).toBe("32px");
  await installUseAndUninstall(browser, { name: "bundle", act: adding(browser), meanwhile });
  // One refresh is for the expired token. The uninstall tries the current refresh token and the one before.
  expect([
    world.count("exchange"),
    world.count("refresh"),
    world.eventTypes(),
    await world.item("demo-shop.myshopify.com"),
  ]).toEqual([1, 3, ["app/installed", "app/uninstalled"], undefined]);

  await world.shopify.approve(SHOP, ["read_products"]);
  const recover = world.faults.add({ operation: "exchange" }, { status: 503 });
  await browser.page.goto(world.shopify.adminUrl(SHOP));
  await browser.app.getByRole("heading", { name: "The app is not available right now" }).waitFor();
  await browser.screenshot("bundle-refusal");
  recover();
  await browser.click("Try again", browser.app);
  await browser.click("Approve");
  await browser.app.getByText("Your products").waitFor();
});

test("so does `npm run dev`, where an edit is hot-reloaded", async () => {
  const { simulator, printed, output } = await project.dev("npm", "run", "dev");
  onTestFailed(() => console.log(output()));
  const browser = await openTab(simulator);
  async function meanwhile() {
    await browser.frame().evaluate("window.sameDocument = true");
    project.write("app/routes/home.tsx", project.read("app/routes/home.tsx").replace("Your products", "Edited"));
    await browser.app.getByText("Edited").waitFor();
    expect(await browser.frame().evaluate("window.sameDocument")).toBe(true);
  }
  await installUseAndUninstall(browser, { name: "dev", act: adding(browser), meanwhile });
  await printed(/Goodbye, demo-shop/);
  expect(output().match(/Welcome, demo-shop/g)).toHaveLength(1);
});

test("behind an https tunnel, an action is taken from the tunnel's origin and from no other", async () => {
  const host = "tunnel.example.test";
  project.env.APP_URL = `https://${host}`;
  const { url, simulator, output } = await project.dev("npm", "run", "dev");
  onTestFailed(() => console.log(output()));
  const admin = `${simulator}/admin.shopify.com/store/example`;
  const post = (path, body) => fetch(admin + path, { method: "POST", body, redirect: "manual" });
  await post("/oauth/install?client_id=simulated-client-id", "decision=approve");
  async function act(origin) {
    const authorization = `Bearer ${await (await post("/session-token")).text()}`;
    const headers = {
      host,
      origin,
      authorization,
      "content-type": "application/x-www-form-urlencoded",
      "x-forwarded-proto": "https",
      "user-agent": "Mozilla/5.0 (X11; Linux x86_64) Firefox/140.0",
    };
    const [response] = await once(
      request(`${url}/_root.data?index`, { method: "POST", headers }).end("title=Mug"),
      "response",
    );
    return response.resume().statusCode;
  }
  expect([await act(`https://${host}`), await act("https://other.example.test")]).toEqual([200, 400]);
});

test("on a server of its own, with the docs' forwarding route, it installs, refreshes and uninstalls", async () => {
  const [forward] = readFileSync(join(ROOT, "docs/moving.md"), "utf8").match(
    /\/\/ app\/routes\/install\.js.*?(?=```)/s,
  );
  for (const name of ["install", "callback"]) project.write(`app/routes/${name}.js`, forward);
  const added = 'route("install", "routes/install.js"), route("callback", "routes/callback.js"), index("';
  project.write("app/routes.ts", project.read("app/routes.ts").replace('index("', added));
  await project.run("npm", "run", "build");

  const port = await freePort();
  const appUrl = `http://127.0.0.1:${port}`;
  // Only the server answers pages.
  const home = async () => ({ statusCode: 404 });
  const world = await testWorld({ configFile: join(project.folder, "shopify.app.toml"), appUrl, home });
  const server = spawn(process.execPath, ["node_modules/.bin/react-router-serve", "build/server/index.js"], {
    cwd: project.folder,
    env: { ...world.env, AUTH_API_URL: world.url, HOST: "127.0.0.1", PORT: String(port) },
    stdio: "ignore",
  });
  onTestFinished(() => void server.kill());
  await until(() => fetch(`${appUrl}/favicon.ico`).catch(() => false), 120_000);

  const merchant = new Browser((url) => url);
  const headers = { "user-agent": "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0" };
  const open = async () => (await merchant.open(world.shopify.launchUrl(SHOP, { inFrame: true }), { headers })).body;
  await merchant.approve(`${appUrl}/install?shop=${SHOP}`);
  expect([await open(), world.count("code")]).toEqual([expect.stringContaining("Product 1, Product 2"), 1]);

  await merchant.request(`${world.shopify.url}/admin.shopify.com/store/example/expire`, { method: "POST" });
  expect([await open(), world.count("refresh")]).toEqual([expect.stringContaining("Product 1, Product 2"), 1]);

  await world.shopify.uninstall(SHOP, { webhook: false });
  const { headers: signed, body } = world.shopify.webhook(SHOP, "app/uninstalled");
  const { status } = await fetch(`${appUrl}/webhooks/app/uninstalled`, { method: "POST", headers: signed, body });
  expect([status, world.eventTypes(), await world.item()]).toEqual([
    200,
    ["app/installed", "app/uninstalled"],
    undefined,
  ]);
});
