import { withShopifyAuth } from "shopify-auth-cdk/shopify-app";
import { expect, inject } from "vitest";
import { SHOP } from "./world";

const IMPORTS = {
  "react-router": ["React Router", () => import("@shopify/shopify-app-react-router/server")],
  remix: ["Remix", () => import("@shopify/shopify-app-remix/server")],
};

/** In a `libraries-*` project, its entry of libraries.mts. */
export const MATRIX_ENTRY = inject("library");

/** Each library's name and `shopifyApp`: both of package.json's, or the one that a `libraries-*` project installs. */
export const LIBRARIES = [];
for (const [name, load] of MATRIX_ENTRY ? [IMPORTS[MATRIX_ENTRY.library]] : Object.values(IMPORTS)) {
  LIBRARIES.push([name, (await load()).shopifyApp]);
}

export const bridge = (shopifyApp, options = {}) =>
  withShopifyAuth(shopifyApp, { apiVersion: "2026-10", distribution: "app_store", logger: { level: 0 }, ...options });

/** A fetch from the app's frame. */
export const staffRequest = (world, options = {}, shop = SHOP) => world.request(world.event(shop, "/app", options));

export const postRequest = (world, { headers, body }) =>
  new Request(`${world.appUrl}/webhooks/own`, { method: "POST", headers, body });

/** The Response that a call throws. */
export const thrownResponse = (call) =>
  call.then(
    () => expect.fail("Nothing was thrown."),
    (error) => (error instanceof Response ? error : Promise.reject(error)),
  );

export const thrownStatus = async (call) => (await thrownResponse(call)).status;

export const shopName = async ({ admin }) => (await (await admin.graphql("{ shop { name } }")).json()).data.shop.name;

/** Checks that every method of the bridge fails with `message`, before any token is read. */
export async function expectRefused(world, shopify, message) {
  const { authenticate, unauthenticated } = shopify;
  for (const call of [
    () => authenticate.admin(staffRequest(world)),
    () => authenticate.webhook(postRequest(world, world.shopify.webhook(SHOP, "app/uninstalled"))),
    () =>
      authenticate.flow(postRequest(world, world.shopify.signedPost(SHOP, world.shopify.flowAction(SHOP, "greet")))),
    () => authenticate.public.appProxy(new Request(`${world.appUrl}/proxy?${world.shopify.proxyQuery(SHOP)}`)),
    () => unauthenticated.admin(SHOP),
    () => unauthenticated.storefront(SHOP),
    () => shopify.registerWebhooks({}),
  ]) {
    await expect(call()).rejects.toThrow(message);
  }
  expect(world.faults.calls().filter(({ service }) => service !== "secretsmanager")).toEqual([]);
}
