import { authenticated, authenticatedRequest } from "shopify-auth-cdk/runtime";
import { STAFF } from "shopify-auth-cdk/testing";
import { describe, expect, test } from "vitest";
import { bothForms } from "../../support/both-forms";
import { HOUR, installedWorld, SHOP } from "../../support/world";

const apps = bothForms(authenticated, authenticatedRequest, ({ shop, user }, text) => ({ shop, user: user?.id, text }));

const ENCODINGS = {
  urlencoded: (fields) => new URLSearchParams(fields),
  multipart(fields) {
    const form = new FormData();
    form.set("photo", new Blob([new Uint8Array([255, 0, 13, 10])]), "a.png");
    for (const [name, value] of Object.entries(fields)) form.set(name, value);
    return form;
  },
};

const stale = (world) => world.shopify.sessionToken(SHOP, { claims: { exp: Math.floor(Date.now() / 1000) - 60 } });

function submit(world, query, body, headers = {}) {
  const init = { method: "POST", body, headers: { "sec-fetch-dest": "iframe", ...headers } };
  return world.browser().request(`${world.appUrl}/save?${new URLSearchParams(query)}`, init);
}

describe.each(apps)("a plain form, under %s", (_, home) => {
  test.each(Object.entries(ENCODINGS))(
    "one live token is enough, and the body is still there (%s)",
    async (_, encode) => {
      const world = await installedWorld({ home });
      const live = () => ({ id_token: world.shopify.sessionToken(SHOP) });
      const old = { id_token: stale(world) };
      for (const [query, field] of [
        [live(), {}],
        [{}, live()],
        [old, live()],
        [live(), old],
        [live(), { id_token: "" }],
        [live(), live()],
      ]) {
        const page = await submit(world, query, encode({ note: "Grüße", ...field }));
        expect(JSON.parse(page.body)).toEqual({
          shop: SHOP,
          user: STAFF.owner.id,
          text: expect.stringMatching(/Grüße|Gr%C3%BC%C3%9Fe/),
        });
      }
    },
  );

  test.each(Object.entries(ENCODINGS))("with none, or two that disagree, a page leads on (%s)", async (_, encode) => {
    const world = await installedWorld({ home });
    await world.install("other");
    const { sessionToken, customerToken } = world.shopify;
    for (const [inUrl, inField] of [
      ["", ""],
      [stale(world), stale(world)],
      ["", customerToken(SHOP)],
      [sessionToken(SHOP), sessionToken("other")],
      [sessionToken(SHOP), sessionToken(SHOP, { staff: "catalog" })],
    ]) {
      const page = await submit(world, { shop: SHOP, id_token: inUrl }, encode({ id_token: inField }));
      expect([page.status, page.headers.get("content-type")]).toEqual([401, "text/html; charset=utf-8"]);
      expect(page.body).toContain(`/${SHOP}/admin/apps/${world.shopify.app.clientId}" target="_top"`);
      expect(page.body).not.toContain("eyJ");
    }
  });

  test("when its URL names no shop, the error page links to the stale token's admin, or else stays in the frame", async () => {
    const world = await installedWorld({ home });
    const page = await submit(world, {}, new URLSearchParams({ note: "a" }));
    expect(page.body).toContain(`href="${world.appUrl}/?embedded=1" target="_self"`);
    const late = await submit(world, {}, new URLSearchParams({ id_token: stale(world) }));
    expect(late.body).toContain(`/${SHOP}/admin/apps/`);
  });

  test("when consent is needed, the top window goes there", async () => {
    const world = await installedWorld({ home });
    world.deployScopes("read_products", "read_orders");
    const response = await world.send(world.formEvent(SHOP, "/save"));
    expect(await response.text()).toContain(`href="${world.appUrl}/install?shop=${SHOP}" target="_top"`);
  });

  test("a broken body, a repeated field or a foreign shopify-reload gets a page", async () => {
    const world = await installedWorld({ home });
    const id_token = world.shopify.sessionToken(SHOP);
    const pages = [
      await submit(world, {}, "--x\r\nid_token", { "content-type": "multipart/form-data; boundary=x" }),
      await submit(world, {}, new URLSearchParams(`id_token=${id_token}&id_token=${id_token}`)),
      await submit(world, { "shopify-reload": "/delete" }, new URLSearchParams({ id_token })),
    ];
    expect(pages.map(({ status, body }) => [status, body.includes("Back to the app")])).toEqual([
      [401, true],
      [400, true],
      [400, true],
    ]);
  });

  test("a script's post is refused in JSON, and its Authorization header alone decides", async () => {
    const world = await installedWorld({ home });
    const live = new URLSearchParams({ id_token: world.shopify.sessionToken(SHOP) });
    for (const [body, headers] of [
      [new URLSearchParams(), { "sec-fetch-dest": "empty" }],
      [live, { authorization: `Bearer ${stale(world)}` }],
    ]) {
      expect(JSON.parse((await submit(world, {}, body, headers)).body).error).toBe("invalid_session_token");
    }
  });

  test("a standalone app ignores id_token, and tells a merchant whose login has ended", async () => {
    const world = await installedWorld({ home, embedded: false });
    const token = { shop: SHOP, id_token: world.shopify.sessionToken(SHOP) };
    expect((await submit(world, token, new URLSearchParams(token), { origin: world.appUrl })).status).toBe(401);

    const form = world.formEvent(SHOP, `/save?shop=${SHOP}`, { note: "a" });
    expect(await (await world.send(form)).json()).toEqual({ shop: SHOP, text: "note=a" });
    world.advanceClock(HOUR);
    const late = await world.send(form);
    expect([late.status, await late.text()]).toEqual([401, expect.stringContaining(`/install?shop=${SHOP}"`)]);
  });
});
