import { decodeJwt, decodeProtectedHeader } from "jose";
import { expect, test } from "vitest";
import { requestAppOnlyToken } from "../../../shared/tokens/app-only-token";
import { AWS_REFUSES, HOUR, installedWorld, SHOP, shopifySays } from "../../support/world";

const ASSERTION = { operation: "client_credentials" };

test("KMS signs an assertion that gets a working token, with no secret read and nothing stored", async () => {
  const world = await installedWorld({ appKey: true });
  world.advanceClock(HOUR);
  const { accessToken, issuedAt, expiresAt } = await requestAppOnlyToken(SHOP);
  expect([world.shopify.accepts(SHOP, accessToken), expiresAt - issuedAt]).toEqual([true, HOUR]);
  const [sign, request, ...others] = world.faults.calls();
  expect([sign.service, sign.operation, others]).toEqual(["kms", "Sign", []]);
  expect(JSON.parse(sign.body).SigningAlgorithm).toBe("RSASSA_PKCS1_V1_5_SHA_256");
  const { client_assertion, client_secret } = JSON.parse(request.body);
  expect(client_secret).toBeUndefined();
  expect(decodeProtectedHeader(client_assertion)).toEqual({ alg: "RS256", kid: world.appKey.id, typ: "JWT" });
  expect(decodeJwt(client_assertion).aud).toBe(`https://${SHOP}/admin/oauth/access_token`);
  expect(await requestAppOnlyToken(SHOP)).toBeDefined();
});

test("an unregistered key, an uninstalled shop and any other 400 or 401 are refusals", async () => {
  const world = await installedWorld({ appKey: true });
  world.appKey.unregister();
  expect(await requestAppOnlyToken(SHOP)).toBeUndefined();
  world.appKey.register();
  expect(await requestAppOnlyToken(SHOP)).toBeDefined();
  expect(await requestAppOnlyToken("other.myshopify.com")).toBeUndefined();
  world.faults.add(ASSERTION, shopifySays(400, "<h1>shop_not_permitted</h1>"));
  expect(await requestAppOnlyToken(SHOP)).toBeUndefined();
});

test("a failure of KMS or of Shopify is an error, and no refusal", async () => {
  const world = await installedWorld({ appKey: true });
  for (const [pattern, fault, code, message] of [
    [{ service: "kms" }, AWS_REFUSES, "aws_unavailable", /kms:Sign was refused.*grantAdminApi/],
    [{ service: "kms" }, { status: 400, body: '{"__type":"DisabledException"}' }, "aws_unavailable", /Disabled/],
    [{ service: "kms" }, { status: 200, body: "{}" }, "aws_unavailable", /NoSignature/],
    [ASSERTION, { status: 503 }, "shopify_unavailable", /503/],
    [ASSERTION, { status: 403 }, "shopify_unavailable", /403/],
    [ASSERTION, { status: 402 }, "shop_unavailable", /frozen/],
  ]) {
    world.faults.add(pattern, fault, 1);
    await expect(requestAppOnlyToken(SHOP)).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
  }
});

test("a token whose lifetime Shopify leaves out expires after an hour", async () => {
  const world = await installedWorld({ appKey: true });
  world.faults.add(ASSERTION, shopifySays(200, { access_token: "shpat_1" }));
  const { issuedAt, expiresAt } = await requestAppOnlyToken(SHOP);
  expect(expiresAt - issuedAt).toBe(HOUR);
});

test("a key is used in its own region, and an alias is refused", async () => {
  const world = await installedWorld({ appKey: true });
  process.env.SHOPIFY_AUTH_APP_KEY_ARN = world.appKey.arn.replace("us-east-1", "eu-west-1");
  await expect(requestAppOnlyToken(SHOP)).rejects.toThrow("KMS failed (NotFoundException)");
  expect(world.faults.calls({ service: "kms" })[0].headers.authorization).toContain("/eu-west-1/kms/");
  process.env.SHOPIFY_AUTH_APP_KEY_ARN = world.appKey.arn.replace(":key/", ":alias/");
  await expect(requestAppOnlyToken(SHOP)).rejects.toMatchObject({ code: "invalid_setting" });
});
