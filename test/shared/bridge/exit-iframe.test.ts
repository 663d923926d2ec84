import { describe, expect, test } from "vitest";
import { bridge, LIBRARIES, thrownResponse } from "../../support/bridge";
import { installedWorld, SHOP, testWorld } from "../../support/world";

describe.each(LIBRARIES)("the exit-iframe page on %s", (_, library) => {
  test.each(["/auth", "/shopify/login"])("under %s it leads only to the app and to Shopify", async (authPathPrefix) => {
    await testWorld();
    const app = "https://app.example";
    process.env.SHOPIFY_APP_URL = app;
    const { authenticate } = bridge(library, { authPathPrefix });
    const open = (...targets) => {
      const query = new URLSearchParams(targets.map((target) => ["exitIframe", target]));
      return thrownResponse(authenticate.admin(new Request(`${app}${authPathPrefix}/exit-iframe?${query}`)));
    };

    for (const target of [
      `${app}/plans`,
      "/plans",
      "https://admin.shopify.com/store/example/charges/1/confirm",
      `https://${SHOP}/admin/charges/1/confirm`,
    ]) {
      expect(await (await open(target)).text()).toContain(`window.open("${new URL(target, app)}"`);
    }
    for (const target of [
      "https://elsewhere.example",
      "//elsewhere.example",
      "/\\elsewhere.example",
      `${app}.elsewhere.example`,
      `${app}@elsewhere.example`,
      "https://admin.shopify.com.elsewhere.example",
      "https://notshopify.com",
      "https://cdn.shopify.com/s/files/1/page.html",
      "https://stranger.myshopify.com/pages/login",
      "https://stranger.myshopify.com/admin/../pages/login",
      "http://admin.shopify.com",
      "javascript:alert(1)",
      "https://",
    ]) {
      const response = await open(target);
      expect([response.status, await response.text()], target).toEqual([400, expect.not.stringContaining("open(")]);
    }
    expect([(await open("/plans", "https://elsewhere.example")).status, (await open()).status]).toEqual([400, 400]);
  });

  test("billing still leaves the frame through it", async () => {
    const world = await installedWorld();
    const confirmationUrl = `https://${SHOP}/admin/charges/1/confirm`;
    world.shopify.answerGraphql("appSubscriptionCreate", () => ({
      appSubscriptionCreate: { confirmationUrl, userErrors: [] },
    }));
    const { authenticate } = bridge(library, {
      billing: { pro: { lineItems: [{ amount: 5, currencyCode: "USD", interval: "EVERY_30_DAYS" }] } },
    });
    const { billing } = await authenticate.admin(new Request(world.shopify.launchUrl(SHOP, { inFrame: true })));
    const location = (await thrownResponse(billing.request({ plan: "pro" }))).headers.get("location");
    const page = await thrownResponse(authenticate.admin(new Request(new URL(location, world.appUrl))));
    expect(await page.text()).toContain(`window.open("${confirmationUrl}"`);
  });
});
