// Cross-checks with Shopify's own library and documentation.
import "@shopify/shopify-api/adapters/node";
import { createHmac } from "node:crypto";
import { LogSeverity, shopifyApi } from "@shopify/shopify-api";
import { SignJWT } from "jose";
import { expect, test } from "vitest";
import { verifyQuery } from "../../../shared/shopify/hmac";
import { installedWorld, SHOP, testWorld } from "../../support/world";

const peerOf = ({ shopify: { app } }) =>
  shopifyApi({
    apiKey: app.clientId,
    apiSecretKey: app.secrets[0],
    hostName: "localhost",
    apiVersion: "2026-10",
    isEmbeddedApp: true,
    logger: { level: LogSeverity.Error },
  });

test("Shopify's documented example verifies, for exactly 90 seconds either way", async () => {
  const world = await testWorld();
  const query = new URLSearchParams(
    "code=0907a61c0c8d55e99db179b68161bc00&hmac=700e2dadb827fcc8609e9d5ce208b2e9cdaab9df07390d2cbca10d7c328fc4bf&shop=some-shop.myshopify.com&state=0.6784241404160823&timestamp=1337178173",
  );
  const verifiesAt = (age) => {
    world.advanceClock((1337178173 + age) * 1000 - Date.now());
    try {
      verifyQuery(query, ["hush"]);
      return true;
    } catch {
      return false;
    }
  };
  expect([-91, -90, 0, 90, 91].map(verifiesAt)).toEqual([false, true, true, true, false]);
});

test.each([
  [
    "the decoded form",
    'a%3Db%25%26=x=y%25%26 z&ids=["2", "1"]&ids2=3&k=1,2',
    "ids2=3&ids[]=2&a%3Db%25%26=x%3Dy%25%26+z&ids[]=1&k=1&k=2&signature=ignored",
  ],
  ["the encoded form", "Z=1&a=x%3Dy%20z&k=1%2C2", "a=x%3Dy+z&k=1&k=2&Z=1"],
  ["the encoded form, sorted by locale", "a=x%3Dy%20z&B=1", "B=1&a=x%3Dy+z"],
])("%s is accepted as written out here", (_, message, sent) => {
  const timestamp = `timestamp=${Math.floor(Date.now() / 1000)}`;
  const hmac = createHmac("sha256", "hush").update(`${message}&${timestamp}`).digest("hex");
  expect(() => verifyQuery(new URLSearchParams(`${timestamp}&${sent}&hmac=${hmac}`), ["hush"])).not.toThrow();
});

test("the library and we agree on launches, app proxy requests and webhooks", async () => {
  const world = await installedWorld();
  const peer = peerOf(world);
  world.shopify.behaviour.signingForm = "encoded";
  for (const note of ["plain", "a b", "x=y&z%", "https://é.test/~(1)*!'"]) {
    const query = world.shopify.signQuery({ shop: SHOP, note });
    expect(await peer.utils.validateHmac(query)).toBe(true);
    expect((await world.browser().request(`${world.appUrl}/install?${query}`)).status).toBe(302);
    expect(
      await peer.utils.validateHmac(world.shopify.proxyQuery(SHOP, { note, many: ["1", "2"] }), {
        signator: "appProxy",
      }),
    ).toBe(true);

    const delivery = world.shopify.webhook(SHOP, "orders/create", { payload: { note } });
    const rawRequest = { method: "POST", url: "/webhooks", headers: delivery.headers };
    expect(await peer.webhooks.validate({ rawBody: delivery.body, rawRequest })).toMatchObject({
      valid: true,
      domain: SHOP,
    });
    expect(await world.shopify.deliver(delivery)).toBe(200);
  }
});

test("the library and we agree on session tokens", async () => {
  const world = await installedWorld();
  const now = Math.floor(Date.now() / 1000);
  const token = (options) => world.shopify.sessionToken(SHOP, options);
  const claims = await peerOf(world).session.decodeSessionToken(token({}));
  const signed = (alg) =>
    new SignJWT(claims).setProtectedHeader({ alg }).sign(Buffer.from(world.shopify.app.secrets[0]));
  const cases = [
    [true, await signed("HS256")],
    [true, token({ claims: { nbf: now + 5 } })],
    [false, await signed("HS512")],
    [false, token({ claims: { exp: now - 20 } })],
    [false, token({ claims: { aud: "other" } })],
    [false, token({ secret: "wrong" })],
  ];
  for (const [valid, jwt] of cases) {
    const theirs = await peerOf(world)
      .session.decodeSessionToken(jwt)
      .then(Boolean, () => false);
    const ours = (await fetch(`${world.url}/api/shop`, { headers: { authorization: `Bearer ${jwt}` } })).ok;
    expect({ ours, theirs }).toEqual({ ours: valid, theirs: valid });
  }
});
