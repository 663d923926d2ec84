// An app's own home, on the bridge, against the role that the construct gives it. deployed.test.ts has our functions.
import { shopifyApp } from "@shopify/shopify-app-react-router/server";
import { Table } from "aws-cdk-lib/aws-dynamodb";
import { Secret } from "aws-cdk-lib/aws-secretsmanager";
import { ShopifyAuth } from "shopify-auth-cdk";
import { expect, test } from "vitest";
import { bridge, postRequest, shopName, staffRequest, thrownStatus } from "../support/bridge";
import { permissionFor } from "../support/permissions";
import { ENV, envOf, newStack, ownFunction, propertiesOf } from "../support/synth";
import { AWS_REFUSES, HOUR, SHOP, testWorld } from "../support/world";

const KEY_RING = `arn:aws:secretsmanager:${ENV.region}:${ENV.account}:secret:ring-a1B2c3`;

/** What home's role allows, with each resource under the name that the same variable gives it in the world. */
function allowedIn(world, props) {
  const stack = newStack({ env: ENV });
  const home = ownFunction(stack, "Home");
  new ShopifyAuth(stack, "Auth", { home, ...props(stack) });
  const flat = (value) => value["Fn::Join"]?.[1].map(flat).join("") ?? value.Ref ?? value["Fn::GetAtt"]?.[0] ?? value;
  const variables = Object.entries(envOf(stack, home));
  function inWorld(resource) {
    const [id, ...rest] = flat(resource)
      .replace(/^arn:.*:table\//, "")
      .split("/");
    return [world.env[variables.find(([, value]) => flat(value) === id)[0]], ...rest].join("/");
  }
  const { PolicyDocument } = propertiesOf(stack, "IAM::Policy").find(({ Roles }) => /^HomeRole/.test(Roles[0].Ref));
  return PolicyDocument.Statement.flatMap(({ Action, Resource }) =>
    [Action].flat().flatMap((action) => [Resource].flat().map((resource) => `${action} ${inWorld(resource)}`)),
  );
}

test("the role allows every call of the bridge from install to erasure, and no other", async () => {
  const world = await testWorld();
  const { shopify } = world;
  const { authenticate } = bridge(shopifyApp, { hooks: { afterAuth: shopName } });
  const receive = (delivery) => authenticate.webhook(postRequest(world, delivery));
  await shopify.approve(SHOP);
  world.faults.reset();

  expect(await shopName(await authenticate.admin(staffRequest(world)))).toBe("Example");
  world.advanceClock(HOUR);
  expect(await shopName(await receive(shopify.webhook(SHOP, "orders/create")))).toBe("Example");
  await receive(shopify.webhook(SHOP, "app/scopes_update"));

  // A large redact that waits for Shopify, and then for the bus.
  await shopify.uninstall(SHOP, { webhook: false });
  const redact = shopify.webhook(SHOP, "shop/redact", { payload: { pad: "x".repeat(2_000_000) } });
  const restoreShopify = world.faults.add({ service: "shopify" }, { status: 503 });
  expect(await thrownStatus(receive(redact))).toBe(503);
  restoreShopify();
  world.advanceClock(HOUR);
  world.faults.add({ service: "events" }, AWS_REFUSES, 1);
  expect(await thrownStatus(receive(redact))).toBe(503);
  expect(await receive(redact)).toMatchObject({ topic: "SHOP_REDACT" });

  const made = world.faults.calls().filter(({ service }) => service !== "shopify");
  for (const props of [
    () => ({}),
    (stack) => ({
      tokensTable: Table.fromTableName(stack, "Restored", "restored"),
      keyRing: Secret.fromSecretCompleteArn(stack, "Ring", KEY_RING),
    }),
  ]) {
    expect(new Set(made.map(permissionFor))).toEqual(new Set(allowedIn(world, props)));
  }
});
