import { clientSecrets, tokenFor } from "shopify-auth-cdk/runtime";
import { expect, onTestFinished, test, vi } from "vitest";
import { loadKeyRing } from "../../../shared/aws/key-ring";
import { withTimeLimit } from "../../../shared/base/deadline";
import { awaitRefresh, refreshUnderWay, startRefresh } from "../../../shared/tokens/shared-refresh";
import { readRecord } from "../../../shared/tokens/shop-record";
import { getWorkingToken } from "../../../shared/tokens/working-token";
import { gate } from "../../support/wait";
import { HOUR, installedWorld, MINUTE, SECOND, SHOP } from "../../support/world";

const operations = (world) => world.faults.calls().map(({ operation }) => operation);
const twenty = (call) => Array.from({ length: 20 }, call);
const ONE_REFRESH = ["PutItem", "refresh", "PutItem"];

/** A shop's record as every caller has read it once `age` has passed, and its token from before. */
async function agedShop(age = HOUR) {
  const world = await installedWorld();
  const { accessToken: old } = await tokenFor(SHOP);
  world.advanceClock(age);
  const [seen] = await Promise.all([readRecord(SHOP), clientSecrets(), loadKeyRing()]);
  world.faults.reset();
  return { world, seen, old };
}

function holdRefresh(world) {
  const held = gate();
  world.faults.add({ operation: "refresh" }, held.fault, 1);
  return held;
}

test("twenty callers make one attempt at the lease and one refresh, and none polls", async () => {
  const { world, seen } = await agedShop();
  world.faults.add({ operation: "refresh" }, { delayMs: 300 });
  const tokens = await Promise.all(twenty(() => getWorkingToken(seen)));
  expect(operations(world)).toEqual(ONE_REFRESH);
  expect(tokens.filter(({ accessToken }) => world.shopify.accepts(SHOP, accessToken))).toHaveLength(20);
});

test("a caller whose token still works does not wait, and one whose token was rejected never gets it back", async () => {
  const { world, seen, old } = await agedShop(HOUR - 3 * MINUTE);
  const held = holdRefresh(world);
  const first = getWorkingToken(seen);
  await held.reached;
  const rejecting = getWorkingToken(seen, old);
  expect((await getWorkingToken(seen)).accessToken).toBe(old);
  held.release();
  const { accessToken } = await first;
  expect([(await rejecting).accessToken, accessToken === old, operations(world)]).toEqual([
    accessToken,
    false,
    ONE_REFRESH,
  ]);
});

test("when the refresh fails, only the caller whose token still works gets the old one", async () => {
  const { world, seen, old } = await agedShop(HOUR - 3 * MINUTE);
  world.faults.add({ operation: "refresh" }, { status: 429 });
  const results = await Promise.allSettled([getWorkingToken(seen), getWorkingToken(seen, old)]);
  expect(results).toMatchObject([{ value: { accessToken: old } }, { reason: { code: "shopify_unavailable" } }]);
  expect(world.count("refresh")).toBe(1);
});

test.each(["started", "joined"])(
  "a caller that %s it leaves at its own deadline, and the refresh goes on",
  async (role) => {
    const { world, seen } = await agedShop();
    const held = holdRefresh(world);
    const hurry = () => withTimeLimit(2 * SECOND, () => getWorkingToken(seen));
    const [hurried, patient] =
      role === "started" ? [hurry(), getWorkingToken(seen)] : [getWorkingToken(seen), hurry()].reverse();
    await expect(hurried).rejects.toMatchObject({ code: "busy" });
    held.release();
    expect([world.shopify.accepts(SHOP, (await patient).accessToken), operations(world)]).toEqual([true, ONE_REFRESH]);
  },
);

test("a caller that joins in another's last moments does not hold it past its deadline", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const left = vi.fn();
  const wait = (refresh) => awaitRefresh(refresh, { shop: SHOP });
  withTimeLimit(10 * SECOND, () => wait(startRefresh("unending", () => new Promise(() => {})))).catch(left);
  await vi.advanceTimersToNextTimerAsync();
  withTimeLimit(MINUTE, () => wait(refreshUnderWay("unending")));
  await vi.advanceTimersByTimeAsync(SECOND);
  expect(left.mock.calls).toMatchObject([[{ code: "busy" }]]);
});

test("the last caller to give up cancels it, and the lease is released by then", async () => {
  const { world, seen } = await agedShop();
  const held = holdRefresh(world);
  const results = await Promise.allSettled(
    [2, 4].map((seconds) => withTimeLimit(seconds * SECOND, () => getWorkingToken(seen))),
  );
  expect(results).toMatchObject([{ reason: { code: "busy" } }, { reason: { code: "shopify_unavailable" } }]);
  expect([(await world.item()).lease, world.count("refresh")]).toEqual([undefined, 1]);
  held.release();
});

test("a revoked token is published once, even if the caller that started the refresh has left", async () => {
  const { world } = await agedShop();
  await world.shopify.uninstall(SHOP, { webhook: false });
  const held = holdRefresh(world);
  const hurried = withTimeLimit(4 * SECOND, () => tokenFor(SHOP));
  await held.reached;
  const others = Promise.allSettled(twenty(() => tokenFor(SHOP)));
  await expect(hurried).rejects.toMatchObject({ code: "busy" });
  held.release();
  expect(await others).toMatchObject(twenty(() => ({ reason: { code: "reauthorization_required" } })));
  expect([world.count("refresh"), world.eventTypes()]).toEqual([1, ["app/installed", "app/reauthorization_required"]]);
});
