import { appProxy, appProxyRequest, webHandler } from "shopify-auth-cdk/runtime";
import { describe, expect, test } from "vitest";
import { bothForms } from "../../support/both-forms";
import { forgedTimestampQueries, TIMESTAMP_LIKE_PARAMS } from "../../support/proxy-queries";
import { installedWorld, SHOP } from "../../support/world";

const get = (world, query) => fetch(`${world.url}/proxy?${query}`);

describe.each(bothForms(appProxy, appProxyRequest, ({ shop }) => ({ shop })))("%s", (_, home) => {
  test("old signed text that is cut anew to show a later timestamp gets 401", async () => {
    const world = await installedWorld({ home });
    for (const query of forgedTimestampQueries(world, SHOP)) {
      const response = await get(world, query);
      expect([response.status, (await response.json()).error], String(query)).toEqual([401, "stale_signature"]);
    }
  });

  test("a visitor's own parameter can be named like a timestamp", async () => {
    const world = await installedWorld({ home });
    for (const params of TIMESTAMP_LIKE_PARAMS) {
      expect((await get(world, world.shopify.proxyQuery(SHOP, params))).status, JSON.stringify(params)).toBe(200);
    }
  });

  test("an answer is not cached", async () => {
    const world = await installedWorld({ home });
    expect((await get(world, world.shopify.proxyQuery(SHOP))).headers.get("cache-control")).toBe("no-store");
  });
});

test("an answer's own Cache-Control stays", async () => {
  const headers = { "Cache-Control": "max-age=60" };
  const world = await installedWorld();
  for (const handler of [
    appProxy(() => ({ headers })),
    webHandler((request) => appProxyRequest(request, () => new Response("", { headers }))),
  ]) {
    expect((await handler(world.proxyEvent(SHOP, "/"))).headers["cache-control"]).toBe("max-age=60");
  }
});

test.each([
  [{ id: 7, body: "Call Monday" }, "JSON"],
  [{ headers: ["Name", "Price"], rows: [] }, "JSON"],
  [{ statusCode: "shipped", order: 7 }, "JSON"],
  [{}, "JSON"],
  [{ body: "Hello" }, "the response"],
  [{ body: "Hello", headers: {}, cookies: [], isBase64Encoded: false }, "the response"],
  [{ statusCode: 200, body: "Hello", multiValueHeaders: {} }, "the response"],
])("a handler's %j is sent as %s", async (value, kind) => {
  const world = await installedWorld();
  const { statusCode, body } = await appProxy(() => value)(world.proxyEvent(SHOP, "/"));
  expect([statusCode, body]).toEqual([200, kind === "JSON" ? JSON.stringify(value) : "Hello"]);
});
