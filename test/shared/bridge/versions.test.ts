import { abstractFetch, setAbstractFetchFunc } from "@shopify/shopify-api/runtime";
import { describe, expect, test } from "vitest";
import {
  bridge,
  expectRefused,
  LIBRARIES,
  MATRIX_ENTRY,
  postRequest,
  shopName,
  staffRequest,
} from "../../support/bridge";
import { logLines } from "../../support/logs";
import { DAY, HOUR, installedWorld, MINUTE, SHOP, testWorld } from "../../support/world";

const warnings = () => logLines().filter(({ level, message }) => level === "WARN" && /withShopifyAuth/.test(message));
const userAgent = (library, api) => `Shopify React Router Library v${library} | Shopify API Library v${api} | Node`;

describe.each(LIBRARIES)("on %s", (name, shopifyApp) => {
  /** The library as it is, but for the user agent of its first call, and whatever `change` does to each inner app. */
  const reporting =
    (stated, change = (app, _options) => app) =>
    (options) => {
      const app = shopifyApp(options);
      async function admin(shop) {
        const hook = abstractFetch;
        const context = await app.unauthenticated.admin(shop);
        if (context.session.id !== "probe") return context;
        setAbstractFetchFunc((url) => {
          setAbstractFetchFunc(hook);
          return hook(url, { headers: { "user-agent": stated } });
        });
        return context;
      }
      return change({ ...app, unauthenticated: { ...app.unauthenticated, admin } }, options);
    };

  test("the installed version runs, and only an untested one is warned of", async () => {
    const world = await installedWorld();
    const { authenticate } = bridge(shopifyApp, { userAgentPrefix: "Shopify Remix Library v1.0.0" });
    for (const _ of [1, 2]) expect(await shopName(await authenticate.admin(staffRequest(world)))).toBe("Example");
    expect(warnings()).toHaveLength(MATRIX_ENTRY?.reports ? 1 : 0);
    const major = Number.parseInt(MATRIX_ENTRY?.reports ?? MATRIX_ENTRY?.version, 10) || "";
    const { headers } = world.faults.calls({ operation: "graphql" }).at(-1);
    expect(headers["user-agent"]).toContain(`| Shopify ${name} Library v${major}`);
  });

  test.each([
    [userAgent("4.0.7", "15.1.5"), {}, "shopify-app-react-router 4.0.7"],
    [userAgent("9.0.0", "16.0.0"), { allowUntestedVersion: true }, "shopify-api 16.0.0"],
    ["Shopify", { allowUntestedVersion: true }, "does not state its version"],
  ])("%s with %j runs, with one warning", async (stated, options, warning) => {
    const world = await installedWorld();
    const { authenticate } = bridge(reporting(stated), options);
    for (const _ of [1, 2]) expect(await shopName(await authenticate.admin(staffRequest(world)))).toBe("Example");
    expect(warnings()).toMatchObject([{ message: expect.stringContaining(warning) }]);
  });

  test.each([
    [userAgent("3.0.0", "16.0.0"), {}, /shopify-api 16\.0\.0.*allowUntestedVersion/],
    ["Shopify", {}, "allowUntestedVersion"],
    [userAgent("0.3.0", "11.0.0"), { allowUntestedVersion: true }, "Upgrade it to version 1"],
  ])("%s with %j is refused", async (stated, options, message) => {
    await expectRefused(await installedWorld(), bridge(reporting(stated), options), message);
  });

  test.each([
    ["has no authenticate.flow", (app) => ({ ...app, authenticate: { ...app.authenticate, flow: undefined } })],
    [
      "does not use the stored session",
      (app, options) => {
        const sessionStorage = { ...options.sessionStorage, loadSession: async () => undefined };
        return { ...app, authenticate: shopifyApp({ ...options, sessionStorage }).authenticate };
      },
    ],
  ])("a newer version that %s is refused, even with allowUntestedVersion", async (message, change) => {
    const library = reporting(userAgent("4.0.0", "15.0.0"), change);
    await expectRefused(await installedWorld(), bridge(library, { allowUntestedVersion: true }), message);
  });

  test.each([
    {},
    { unstable_newEmbeddedAuthStrategy: undefined, expiringOfflineAccessTokens: false, removeRest: false },
    { unstable_newEmbeddedAuthStrategy: true, expiringOfflineAccessTokens: true, removeRest: true },
  ])("with the future flags %j, every request to the token endpoint is ours", async (future) => {
    const world = await testWorld();
    await world.shopify.approve(SHOP);
    const { authenticate, unauthenticated } = bridge(shopifyApp, { future });
    for (const wait of [0, HOUR - 3 * MINUTE, DAY]) {
      for (const enter of [
        () => authenticate.admin(staffRequest(world)),
        () => authenticate.webhook(postRequest(world, world.shopify.webhook(SHOP, "orders/create"))),
        () => authenticate.public.appProxy(world.request(world.proxyEvent(SHOP))),
        () => unauthenticated.admin(SHOP),
      ]) {
        world.advanceClock(wait);
        expect(await shopName(await enter())).toBe("Example");
      }
    }
    // Without its flag, Remix would exchange this code itself.
    const callback = `${world.appUrl}/auth/callback?${world.shopify.signQuery({ shop: SHOP, code: "1", state: "1" })}`;
    await expect(authenticate.admin(new Request(callback))).rejects.toBeInstanceOf(Response);
    expect([world.count("exchange"), world.count("refresh"), world.count("code")]).toEqual([1, 8, 0]);
    expect(await world.connected()).toBe(true);
  });
});
