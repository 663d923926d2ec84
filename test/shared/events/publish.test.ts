import { payloadOf } from "shopify-auth-cdk/runtime";
import { expect, test } from "vitest";
import { putEvent } from "../../../shared/aws/event-bus";
import { withTimeLimit } from "../../../shared/base/deadline";
import { SHOP, shopifySays, testWorld } from "../../support/world";

const bus = { operation: "PutEvents" };
const failedEntry = (ErrorCode) => shopifySays(200, { FailedEntryCount: 1, Entries: [{ ErrorCode }] });

test.each(["InternalException", "InternalFailure", "ThrottlingException"])(
  "an entry that fails with %s is sent again",
  async (code) => {
    const world = await testWorld();
    world.faults.add(bus, failedEntry(code), 1);
    expect(await world.shopify.sendWebhook(SHOP, "orders/create")).toBe(200);
    expect([world.count("PutEvents"), world.events.length, world.aws.objects.size]).toEqual([2, 1, 0]);
  },
);

test("the tries are limited, and none starts without time for it", async () => {
  const world = await testWorld();
  world.faults.add(bus, failedEntry("InternalFailure"));
  await expect(putEvent("a/b", "{}")).rejects.toThrow("did not accept the event (InternalFailure)");
  expect(world.count("PutEvents")).toBe(4);
  // The three pauses alone take over 500 ms.
  await expect(withTimeLimit(500, () => putEvent("a/b", "{}"))).rejects.toMatchObject({ code: "aws_unavailable" });
  expect(world.count("PutEvents")).toBeLessThan(8);
});

test("any other failure is not repeated, and puts nothing in the bucket", async () => {
  const world = await testWorld();
  world.faults.add(bus, failedEntry("AccessDeniedException"));
  expect(await world.shopify.sendWebhook(SHOP, "orders/create")).toBe(503);
  expect([world.count("PutEvents"), world.aws.objects.size]).toEqual([1, 0]);
});

test("a payload that the bus calls malformed goes through the bucket", async () => {
  const world = await testWorld();
  world.faults.add(bus, ({ body }) => (body.includes("odd") ? failedEntry("MalformedDetail") : undefined));
  expect(await world.shopify.sendWebhook(SHOP, "orders/create", { payload: { note: "odd" } })).toBe(200);
  expect(world.events.map(({ detail }) => "payloadLocation" in detail)).toEqual([true]);
  expect(await payloadOf(world.events[0])).toEqual({ note: "odd" });
});
