import { payloadOf } from "shopify-auth-cdk/runtime";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { withTimeLimit } from "../../../shared/base/deadline";
import { receiveWebhook, WEBHOOK_DEADLINE_MS } from "../../../shared/life-cycle/receive";
import { sweep } from "../../../shared/life-cycle/sweep";
import { verifyWebhook } from "../../../shared/shopify/webhook";
import { hasPendingDeletion } from "../../../shared/tokens/record-state";
import { readRecord } from "../../../shared/tokens/shop-record";
import { logLines, metricTotal } from "../../support/logs";
import { gate } from "../../support/wait";
import {
  AWS_REFUSES,
  DAY,
  eventsSinceInstall,
  HOUR,
  installedWorld,
  MINUTE,
  SHOP,
  THROTTLED,
  testWorld,
} from "../../support/world";

const [UNINSTALL, REDACT] = ["app/uninstalled", "shop/redact"];

const isDeletionPending = async (shop) => hasPendingDeletion((await readRecord(shop)).grant);
const gauges = () =>
  ["DeliveriesWaiting", "DeliveriesOverdue"].map(
    (name) => logLines().findLast((line) => line._aws && name in line)[name],
  );

/** A shop that has left, and whose uninstall arrived while Shopify would not say so. Shopify answers again. */
async function waitingWorld(options = {}, delivery = {}) {
  const world = await installedWorld(options);
  await world.shopify.uninstall(SHOP, { webhook: false });
  const mend = world.faults.add({ service: "shopify" }, THROTTLED);
  const uninstall = world.shopify.webhook(SHOP, UNINSTALL, delivery);
  expect(await world.shopify.deliver(uninstall)).toBe(200);
  mend();
  return { ...world, uninstall };
}

describe("what Shopify says", () => {
  test.each([{ status: 403 }, { status: 503 }, THROTTLED, { delayMs: 60_000, drop: true }])(
    "%j is nothing clear: the delivery gets 200, and is published once Shopify answers",
    async (fault) => {
      const world = await installedWorld({ accessMode: "online" });
      await world.shopify.uninstall(SHOP, { webhook: false });
      const mend = world.faults.add({ service: "shopify" }, fault);
      const delivery = world.shopify.webhook(SHOP, UNINSTALL, { id: "w-1", name: "leaving", test: true });
      // Of two copies at once, neither may run out of time waiting for the other.
      expect(await Promise.all([delivery, delivery].map(world.shopify.deliver))).toEqual([200, 200]);
      expect([eventsSinceInstall(world), await world.token({ shop: SHOP })]).toMatchObject([
        [],
        { scopes: ["read_products"] },
      ]);

      mend();
      world.advanceClock(5 * MINUTE);
      expect(await world.sweep()).toMatchObject({ due: 1, disconnected: 1, failed: 0 });
      expect([eventsSinceInstall(world), await world.items()]).toEqual([[UNINSTALL], []]);
      expect(world.events[1].detail).toEqual({
        id: "w-1",
        shop: SHOP,
        clientId: world.shopify.app.clientId,
        triggeredAt: delivery.headers["x-shopify-triggered-at"],
        apiVersion: "2026-10",
        name: "leaving",
        test: true,
        payload: JSON.parse(delivery.body),
      });
      expect(await world.shopify.deliver(delivery)).toBe(200);
      expect([eventsSinceInstall(world), metricTotal("WebhookFailed")]).toEqual([[UNINSTALL], 0]);
    },
  );

  test("after a 403 from the Admin API, a refresh tells a shop that left from one that did not", async () => {
    const world = await installedWorld();
    world.faults.add({ operation: "graphql" }, { status: 403 });
    await world.shopify.sendWebhook(SHOP, REDACT);
    await world.shopify.uninstall(SHOP);
    expect([eventsSinceInstall(world), await world.items()]).toEqual([[`${REDACT}!`, UNINSTALL], []]);
  });

  test("with no refresh token to ask with, a 403 stays unclear", async () => {
    const world = await installedWorld();
    const item = await world.item();
    await world.putItem({ ...item, grant: JSON.parse(JSON.stringify({ ...item.grant, refreshExpiresAt: undefined })) });
    world.faults.add({ operation: "graphql" }, { status: 403 });
    expect([await world.shopify.sendWebhook(SHOP, REDACT), eventsSinceInstall(world)]).toEqual([200, []]);
  });

  test.each(
    ["frozen", "locked", "closed"].flatMap((state) => [
      [state, UNINSTALL],
      [state, REDACT],
    ]),
  )("a %s shop's %s is believed when its signed body names the shop", async (state, topic) => {
    const world = await installedWorld();
    world.shopify.shop(SHOP).state = state;
    expect(await world.shopify.sendWebhook(SHOP, topic)).toBe(200);
    expect([eventsSinceInstall(world), await world.items()]).toEqual([[topic], []]);
  });

  test("another topic's body, replayed at a frozen shop, waits a day and is superseded", async () => {
    const world = await installedWorld();
    world.shopify.shop(SHOP).state = "frozen";
    await world.shopify.sendWebhook(SHOP, UNINSTALL, { payload: { id: 7 } });
    world.advanceClock(23 * HOUR);
    await world.sweep();
    expect(eventsSinceInstall(world)).toEqual([]);
    world.advanceClock(HOUR);
    await world.sweep();
    world.shopify.shop(SHOP).state = "open";
    world.advanceClock(MINUTE);
    expect([eventsSinceInstall(world), await world.connected()]).toEqual([[`${UNINSTALL}!`], true]);
  });

  test.each([REDACT, "customers/redact", "customers/data_request"])(
    "another topic's body, replayed as %s, gets 400 since it names no shop",
    async (topic) => {
      const world = await installedWorld();
      await world.shopify.uninstall(SHOP, { webhook: false });
      for (const payload of ['{"id":7}', { shop_domain: null }, { shop_domain: "" }]) {
        expect(await world.shopify.sendWebhook(SHOP, topic, { payload })).toBe(400);
      }
      expect([eventsSinceInstall(world), (await world.items()).length]).toEqual([[], 1]);

      // The simulator names the shop for a test that leaves it out.
      expect(await world.shopify.sendWebhook(SHOP, topic, { payload: { id: 7 } })).toBe(200);
      expect(world.events.at(-1).detail.payload).toEqual({ id: 7, shop_domain: SHOP });
    },
  );

  test("an uninstall whose token works waits an hour from its first arrival, and is superseded", async () => {
    const world = await installedWorld();
    const delivery = world.shopify.webhook(SHOP, UNINSTALL);
    await world.shopify.deliver(delivery);
    world.advanceClock(58 * MINUTE);
    expect([await world.shopify.deliver(delivery), eventsSinceInstall(world), await isDeletionPending(SHOP)]).toEqual([
      200,
      [],
      true,
    ]);
    world.advanceClock(2 * MINUTE);
    await world.sweep();
    expect([eventsSinceInstall(world), await world.connected(), await isDeletionPending(SHOP)]).toEqual([
      [`${UNINSTALL}!`],
      true,
      false,
    ]);
    await world.install(SHOP);
    expect([eventsSinceInstall(world), (await world.items()).length]).toEqual([[`${UNINSTALL}!`], 1]);
  });

  test("it is confirmed a day after Shopify last answered, but never on a failure of our own", async () => {
    const world = await installedWorld();
    await world.shopify.sendWebhook(SHOP, UNINSTALL);
    world.advanceClock(50 * MINUTE);
    await world.sweep();
    world.faults.add({ service: "shopify" }, THROTTLED);
    world.advanceClock(DAY - MINUTE);
    await world.sweep();
    world.advanceClock(2 * MINUTE);
    world.faults.add({ operation: "PutItem" }, AWS_REFUSES, 1);
    await world.sweep();
    expect(eventsSinceInstall(world)).toEqual([]);
    await world.sweep();
    expect([eventsSinceInstall(world), await world.items()]).toEqual([[UNINSTALL], []]);
  });
});

describe("new tokens", () => {
  test.each([
    ["a code", (world) => world.install(SHOP)],
    ["an exchange", (world) => world.shopify.approve(SHOP).then(() => world.fetch(SHOP, "/api/shop"))],
  ])("a reinstall by %s supersedes a pending uninstall", async (_, reinstall) => {
    const world = await waitingWorld();
    await reinstall(world);
    expect(await isDeletionPending(SHOP)).toBe(false);
    await world.sweep();
    expect([eventsSinceInstall(world), await world.connected()]).toEqual([["app/installed", `${UNINSTALL}!`], true]);
  });

  test("a re-consent is a new install while a delivery waits, and publishes app/installed once", async () => {
    const world = await installedWorld();
    await world.shopify.sendWebhook(SHOP, UNINSTALL);
    await world.install(SHOP);
    expect(eventsSinceInstall(world)).toEqual(["app/installed"]);
    await world.sweep();
    expect(eventsSinceInstall(world)).toEqual(["app/installed", `${UNINSTALL}!`]);
  });

  test.each([
    ["the uninstall killed", true, [UNINSTALL]],
    ["works", false, [`${REDACT}!`]],
  ])("a delivery waits for an install that holds the lease, and whose token %s", async (_, leaves, expected) => {
    const world = await testWorld();
    const code = gate("after");
    world.faults.add({ operation: "code" }, code.fault, 1);
    const install = world.install(SHOP).catch(() => {});
    await code.reached;
    if (leaves) await world.shopify.uninstall(SHOP, { webhook: false });
    expect(await world.shopify.sendWebhook(SHOP, leaves ? UNINSTALL : REDACT)).toBe(200);
    expect(world.events).toEqual([]);
    code.release();
    await install;
    await world.sweep();
    expect([world.eventTypes()[0], eventsSinceInstall(world), await world.connected()]).toEqual([
      "app/installed",
      expected,
      !leaves,
    ]);
  });

  test("waiting for a lease never takes the time that publishing needs", async () => {
    const world = await testWorld();
    const lease = { owner: "an install that Shopify keeps waiting", until: Date.now() + MINUTE };
    await world.putItem({ shop: SHOP, id: "offline", v: 1, rev: "1", events: [], lease });
    const start = process.uptime();
    const uptime = vi.spyOn(process, "uptime").mockReturnValue(start);
    onTestFinished(() => uptime.mockRestore());
    const leave = (ms) => uptime.mockReturnValue(start + (WEBHOOK_DEADLINE_MS - ms) / 1000);
    // Each look at the shop has one Query. The fourth comes late, and a fifth would follow a pause of 0.8 s.
    world.faults.add({ operation: "Query" }, () => {
      if (world.count("Query") === 4) leave(1450);
      if (world.count("Query") !== 5) return;
      leave(650);
      world.advanceClock(MINUTE);
    });
    expect([await world.shopify.sendWebhook(SHOP, REDACT), world.events]).toEqual([200, []]);

    world.faults.reset();
    world.advanceClock(MINUTE);
    await world.sweep();
    expect(world.eventTypes()).toEqual([REDACT]);
  });

  test("a token that replaced the one Shopify was asked about is not deleted", async () => {
    const world = await waitingWorld();
    world.shopify.shop(SHOP).state = "closed";
    const write = gate();
    world.faults.add({ operation: "PutItem" }, ({ body }) => (body.includes("sealed") ? undefined : write.fault), 1);
    const swept = world.sweep();
    await write.reached;
    world.shopify.shop(SHOP).state = "open";
    await world.install(SHOP);
    write.release();
    await swept;
    expect([eventsSinceInstall(world), await world.connected()]).toEqual([["app/installed", `${UNINSTALL}!`], true]);
  });

  test("an uninstall that was confirmed and not published is superseded by a reinstall", async () => {
    const world = await installedWorld();
    world.faults.add({ service: "events" }, AWS_REFUSES, 1);
    expect(await world.shopify.uninstall(SHOP)).toBe(503);
    await world.install(SHOP);
    await world.sweep();
    expect([eventsSinceInstall(world), await world.connected()]).toEqual([["app/installed", `${UNINSTALL}!`], true]);
  });

  test("a reinstall waits for an uninstall that is being published", async () => {
    const world = await waitingWorld();
    const publish = gate();
    world.faults.add({ service: "events" }, publish.fault, 1);
    const swept = world.sweep();
    await publish.reached;
    // By its third read, the install has found the lease held.
    let reads = 0;
    world.faults.add({ operation: "GetItem" }, () => void (++reads === 3 && publish.release()));
    await Promise.all([world.install(SHOP), swept]);
    expect(eventsSinceInstall(world)).toEqual([UNINSTALL, "app/installed"]);
  });

  test("if the publishing stalls past its lease, the reinstall's app/installed is published again", async () => {
    const world = await waitingWorld();
    const reinstall = () => {
      world.advanceClock(15_000);
      return world.install(SHOP);
    };
    world.faults.add({ service: "events" }, { before: reinstall }, 1);
    await world.sweep();
    expect([eventsSinceInstall(world).at(-1), await world.connected()]).toEqual(["app/installed", true]);
  });

  test.each(["Query", "ListObjectsV2"])(
    "a redact that stalls at %s past its lease goes no further",
    async (operation) => {
      const world = await installedWorld({ accessMode: "online" });
      await world.shopify.uninstall(SHOP, { webhook: false });
      const before = () => {
        world.advanceClock(15_000);
        reinstalled = world.install(SHOP);
        return reinstalled;
      };
      let reinstalled: Promise<string>;
      world.faults.add({ operation }, ({ body }) => (body.includes("departure#") ? undefined : { before }), 1);
      await world.shopify.sendWebhook(SHOP, REDACT);
      await reinstalled;
      world.advanceClock(MINUTE);
      await world.sweep();
      expect([eventsSinceInstall(world), (await world.items()).length]).toEqual([["app/installed", `${REDACT}!`], 2]);
    },
  );
});

describe("several deliveries, and their payloads", () => {
  test("a closed shop's redact takes a pending uninstall with it, in order", async () => {
    const world = await installedWorld();
    world.shopify.shop(SHOP).state = "closed";
    await world.shopify.sendWebhook(SHOP, UNINSTALL, { payload: { myshopify_domain: null } });
    await world.shopify.sendWebhook(SHOP, REDACT);
    expect([eventsSinceInstall(world), await world.items()]).toEqual([[UNINSTALL, REDACT], []]);
  });

  test("a flood of replays adds no work to each delivery, and is cleared by one sweep", async () => {
    const world = await installedWorld();
    for (let n = 0; n < 60; n++) {
      world.faults.reset();
      await world.shopify.sendWebhook(SHOP, UNINSTALL);
    }
    const limits = world.faults.calls({ operation: "Query" }).map(({ body }) => JSON.parse(body).Limit);
    expect([limits, (await world.item()).grant.departures.length]).toEqual([[10, 10], 10]);
    expect(world.count("GetItem")).toBeLessThan(32);

    // A real delivery does not queue behind them, and does not take them all on.
    await world.shopify.sendWebhook(SHOP, REDACT);
    expect(eventsSinceInstall(world)).toEqual([`${REDACT}!`]);
    await world.shopify.uninstall(SHOP);
    expect(eventsSinceInstall(world).slice(1)).toEqual(Array(10).fill(UNINSTALL));
    await world.sweep();
    expect([eventsSinceInstall(world).slice(1), await world.items()]).toEqual([Array(61).fill(UNINSTALL), []]);
  });

  test.each([100, 99_000, 500_000, 2_500_000])(
    "a body of %i bytes is stored encrypted, and is published whole although a redact follows",
    async (bytes) => {
      const payload = `{"id":820982911946154508,"email":"owner@example.test","pad":"${'\\"'.repeat(bytes / 2)}"}`;
      const world = await waitingWorld({}, { payload });
      expect(`${JSON.stringify(await world.items())}${[...world.aws.objects.values()]}`).not.toContain("owner@");

      world.faults.add({ service: "shopify" }, THROTTLED, 1);
      await world.shopify.sendWebhook(SHOP, REDACT);
      await world.sweep();
      expect([eventsSinceInstall(world), await world.items()]).toEqual([[UNINSTALL, REDACT], []]);
      const { id, pad } = await payloadOf(world.events[1]);
      expect([id, pad.length]).toEqual(["820982911946154508", bytes / 2]);
      expect([...world.aws.objects.keys()].filter((key) => key.includes("waiting"))).toEqual([]);
    },
  );

  test("a body that the bucket has let expire does not hold up its event", async () => {
    const world = await waitingWorld({}, { payload: { pad: "x".repeat(200_000) } });
    world.aws.objects.clear();
    await world.sweep();
    expect([eventsSinceInstall(world), world.events[1].detail.payload]).toEqual([[UNINSTALL], {}]);
  });

  test.each([
    ["stored", { operation: "PutItem" }],
    ["published", { service: "events" }],
  ])("a delivery that cannot be %s gets 503, and its retry is published once", async (_, pattern) => {
    const world = await testWorld();
    const delivery = world.shopify.webhook(SHOP, REDACT);
    world.faults.add(pattern, AWS_REFUSES, 1);
    expect([await world.shopify.deliver(delivery), await world.shopify.deliver(delivery)]).toEqual([503, 200]);
    await world.sweep();
    expect([world.eventTypes(), await world.items()]).toEqual([[REDACT], []]);
  });
});

describe("the sweep's metrics", () => {
  test("they count what waits, and what has for an hour, down to zero", async () => {
    const world = await waitingWorld();
    const mend = world.faults.add({ service: "shopify" }, THROTTLED);
    world.advanceClock(30 * MINUTE);
    await world.shopify.sendWebhook(SHOP, REDACT);
    expect([(await world.sweep()).failed, gauges()]).toEqual([0, [2, 0]]);
    world.advanceClock(30 * MINUTE);
    await world.sweep();
    expect(gauges()).toEqual([2, 1]);
    mend();
    const mendBus = world.faults.add({ service: "events" }, AWS_REFUSES);
    expect([(await world.sweep()).failed, gauges()]).toEqual([1, [2, 1]]);
    mendBus();
    await world.sweep();
    expect(gauges()).toEqual([0, 0]);
  });

  test("deliveries that it has no time for are counted, and leave the rest of the time to refreshes", async () => {
    const world = await waitingWorld();
    const { uptime } = process;
    const after = () => {
      process.uptime = () => uptime() + 150;
    };
    world.faults.add({ operation: "Query" }, { after }, 1);
    try {
      expect(await withTimeLimit(290_000, sweep)).toMatchObject({ behind: true, waiting: 1, disconnected: 0 });
    } finally {
      process.uptime = uptime;
    }
  });
});

describe("the verdict that a repeat learns", () => {
  const receive = async ({ shopify }, { body, headers }) =>
    (await receiveWebhook(verifyWebhook(Buffer.from(body), headers, shopify.app.secrets))).verdict;

  test("it is confirmed after a sweep has decided it, and superseded once the shop is back", async () => {
    const world = await waitingWorld();
    world.faults.add({ service: "shopify" }, THROTTLED, 1);
    expect(await receive(world, world.uninstall)).toBe("waiting");
    await world.sweep();
    world.advanceClock(4 * HOUR);
    expect(await receive(world, world.uninstall)).toBe("confirmed");
    await world.install(SHOP);
    expect(await receive(world, world.uninstall)).toBe("superseded");
    expect([eventsSinceInstall(world), await isDeletionPending(SHOP)]).toEqual([[UNINSTALL, "app/installed"], false]);
  });

  test("a superseded one stays so after the shop has left again", async () => {
    const world = await waitingWorld();
    await world.install(SHOP);
    await world.sweep();
    await world.shopify.uninstall(SHOP);
    expect(await receive(world, world.uninstall)).toBe("superseded");
  });
});
