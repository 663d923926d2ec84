import { appProxy, appProxyRequest, authenticated, customerExtension, signedPost } from "shopify-auth-cdk/runtime";
import { startWorld } from "shopify-auth-cdk/testing";
import { describe, expect, test } from "vitest";
import { DAY, HOUR, MINUTE, SHOP, testWorld } from "../support/world";

test("a world restores the environment and the clock when it stops", async () => {
  const [env, now] = [{ ...process.env }, Date.now];
  const world = await startWorld({ configFile: "shopify.app.toml" });
  expect(world.shopify.app).toMatchObject({ name: "Example app", optionalScopes: ["read_orders"] });
  world.advanceClock(DAY);
  await world.stop();
  expect([{ ...process.env }, Date.now]).toEqual([env, now]);
});

test("each caller's event passes its own wrapper, and no other", async () => {
  const world = await testWorld();
  await world.install(SHOP);
  const events = {
    fetch: world.event(SHOP, "/a"),
    form: world.formEvent(SHOP, "/a", { note: "b" }),
    extension: world.extensionEvent(SHOP, "/a"),
    customer: world.customerEvent(SHOP, "/a", { customerId: "7" }),
    proxy: world.proxyEvent(SHOP, "/a?line=1", { customerId: "7" }),
    post: world.signedPostEvent(SHOP, "/a", { rate: {} }),
  };
  const passed = [];
  for (const wrap of [authenticated, customerExtension, appProxy, signedPost]) {
    for (const [name, event] of Object.entries(events)) await wrap(() => passed.push(`${wrap.name} ${name}`))(event);
  }
  expect(passed).toEqual([
    "authenticated fetch",
    "authenticated form",
    "authenticated extension",
    "customerExtension customer",
    "appProxy proxy",
    "signedPost post",
  ]);
  const response = await appProxyRequest(world.request(events.proxy), ({ customerId }) => new Response(customerId));
  expect(await response.text()).toBe("7");
});

describe("the gateway", () => {
  test("with homeHandlesWebhooks, POST /webhooks goes to home, which has to be given", async () => {
    await expect(startWorld({ homeHandlesWebhooks: true })).rejects.toThrow("homeHandlesWebhooks needs home");
    const seen = [];
    const home = async ({ rawPath, headers }) => {
      seen.push(`${rawPath} ${headers["x-shopify-topic"]}`);
      return { statusCode: 404 };
    };
    const world = await testWorld({ home, homeHandlesWebhooks: true, configFile: "shopify.app.toml" });
    expect(await world.shopify.sendWebhook(SHOP, "app/uninstalled")).toBe(404);
    expect([seen, world.events]).toEqual([["/webhooks app/uninstalled"], []]);
  });

  test("it speaks payload format 2.0", async () => {
    const home = async (event) => ({
      statusCode: 200,
      cookies: ["a=1", "b=2"],
      isBase64Encoded: true,
      body: btoa(JSON.stringify(event)),
    });
    const world = await testWorld({ home });
    const response = await fetch(`${world.url}/a/b?x=1&x=%202`, {
      method: "POST",
      headers: { Cookie: "c=3; d=4", "X-Mixed": "Case" },
      body: new Uint8Array([255]),
    });
    const event = await response.json();
    expect(event).toMatchObject({
      routeKey: "ANY /{proxy+}",
      rawPath: "/a/b",
      rawQueryString: "x=1&x=%202",
      queryStringParameters: { x: "1, 2" },
      cookies: ["c=3", "d=4"],
      headers: { "x-mixed": "Case" },
      body: "/w==",
      isBase64Encoded: true,
    });
    expect([event.headers.cookie, response.headers.getSetCookie()]).toEqual([undefined, ["a=1", "b=2"]]);
  });

  test("it has API Gateway's and Lambda's limits", async () => {
    const { url, aws } = await testWorld();
    const post = async (megabytes) =>
      (await fetch(`${url}/webhooks`, { method: "POST", body: "x".repeat(megabytes * 1024 * 1024) })).status;
    expect([await post(7), await post(30)]).toEqual([413, 413]);
    expect((await fetch(`${url}/?q=${"x".repeat(11_000)}`)).status).toBe(431);
    expect((await fetch(`${url}/install`, { method: "POST" })).status).toBe(404);
    expect((await fetch(aws.url, { headers: { origin: "https://evil.test" } })).status).toBe(403);
  });
});

describe("the simulator is as strict as Shopify", () => {
  async function client() {
    const world = await testWorld();
    const { url, app } = world.shopify;
    const post = (fields, shop = SHOP) =>
      fetch(`${url}/${shop}/admin/oauth/access_token`, {
        method: "POST",
        body: new URLSearchParams({ client_id: app.clientId, client_secret: app.secrets[0], ...fields }),
      });
    const code = async () => new URL(await world.approved(world.browser())).searchParams.get("code");
    const grant = async () => (await post({ code: await code(), expiring: "1" })).json();
    const refresh = async ({ refresh_token }) => (await post({ grant_type: "refresh_token", refresh_token })).json();
    return { world, post, code, grant, refresh };
  }

  test("the redirect URI must match exactly, and the consent page refuses frames", async () => {
    const world = await testWorld();
    const { location } = await world.browser().request(`${world.appUrl}/install?shop=${SHOP}`);
    expect((await world.browser().request(location)).headers.get("x-frame-options")).toBe("DENY");
    const page = await world.browser().request(location.replace("callback", "callback%2F"));
    expect([page.status, page.body]).toEqual([400, expect.stringContaining("Oauth error invalid_request")]);
  });

  test("a code works once, for its shop, with the right secret, and not for long", async () => {
    const { world, post, code } = await client();
    const [first, second] = [await code(), await code()];
    const statuses = [
      await post({ code: first, client_secret: "wrong" }),
      await post({ code: first }, "other.myshopify.com"),
      await post({ code: first }),
      await post({ code: first }),
    ];
    expect(statuses.map(({ status }) => status)).toEqual([400, 400, 200, 400]);
    expect(await statuses[2].json()).not.toHaveProperty("refresh_token");
    expect(await statuses[3].text()).toContain("<html");
    world.advanceClock(10 * MINUTE);
    expect((await post({ code: second })).status).toBe(400);
  });

  test("a refresh token works until its replacement is used, and only the last pair works", async () => {
    const { grant, refresh } = await client();
    const root = await grant();
    const [replaced, last] = [await refresh(root), await refresh(root)];
    expect((await refresh(replaced)).error_description).toContain("active refresh_token");
    expect(await refresh(last)).toMatchObject({ expires_in: 3600, refresh_token_expires_in: 7_776_000 });
    expect(await refresh(root)).toHaveProperty("error");
  });

  test("tokens expire, and are revoked by a new authorization and with their client secret", async () => {
    const { world, grant, refresh } = await client();
    const [retired, root] = [await grant(), await grant()];
    expect(await refresh(retired)).toHaveProperty("error");
    world.advanceClock(HOUR);
    expect(world.shopify.accepts(SHOP, root.access_token)).toBe(false);
    const child = await refresh(root);
    world.advanceClock(30 * DAY);
    expect(await refresh(root)).toHaveProperty("error");
    const { access_token } = await refresh(child);
    expect(world.shopify.accepts(SHOP, access_token)).toBe(true);
    world.shopify.app.secrets = ["shpss_new"];
    expect(world.shopify.accepts(SHOP, access_token)).toBe(false);
  });
});
