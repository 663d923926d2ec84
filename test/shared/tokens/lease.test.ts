import { expect, test } from "vitest";
import { timeLeftMs, withTimeLimit } from "../../../shared/base/deadline";
import { takeLease, takeLeaseIf, tryTakeLease } from "../../../shared/tokens/lease";
import { withTokenFields } from "../../../shared/tokens/record-state";
import { readRecord, updateRecord } from "../../../shared/tokens/shop-record";
import { AWS_REFUSES, installedWorld, SHOP } from "../../support/world";

const take = async () => tryTakeLease(await readRecord(SHOP));
const scopes =
  (...list) =>
  (record) =>
    withTokenFields(record, { scopes: list });
const stored = async () => (await readRecord(SHOP)).grant.scopes;

test("of two takers with the same record one wins, and nobody else gets in for 13 seconds", async () => {
  const world = await installedWorld();
  const seen = await readRecord(SHOP);
  const before = Date.now();
  const [lease, ...others] = (await Promise.all([tryTakeLease(seen), tryTakeLease(seen)])).filter(Boolean);
  expect(others).toEqual([]);
  expect(lease.record.lease.until - 13_000).toBeGreaterThanOrEqual(before);
  expect(lease.record.lease.until - 13_000).toBeLessThanOrEqual(Date.now());
  expect(await take()).toBeUndefined();
  world.advanceClock(13_000);
  expect(await take()).toBeDefined();
});

test("a lease that ran out commits until someone takes it, and not after", async () => {
  const world = await installedWorld();
  const unchallenged = await take();
  world.advanceClock(60_000);
  expect((await unchallenged.commitAndRelease(scopes("a"))).lease).toBeUndefined();

  const overtaken = await take();
  world.advanceClock(60_000);
  const successor = await take();
  expect(await overtaken.commitAndRelease(scopes("b"))).toBeUndefined();
  await successor.commitAndRelease();
  expect([await overtaken.commitAndRelease(scopes("b")), await stored()]).toEqual([undefined, ["a"]]);
});

test("a commit keeps what was written meanwhile without the lease", async () => {
  await installedWorld();
  const lease = await take();
  await updateRecord(await readRecord(SHOP), scopes("meanwhile"));
  expect((await lease.commitAndRelease()).grant.scopes).toEqual(["meanwhile"]);
});

test("a failed commit is tried three times, and only for a failure of AWS", async () => {
  const world = await installedWorld();
  const lease = await take();
  let edits = 0;
  await expect(lease.commitAndRelease(() => expect.fail(`edit ${++edits}`))).rejects.toThrow("edit 1");
  world.faults.reset();
  world.faults.add({ operation: "PutItem" }, AWS_REFUSES, 5);
  await expect(lease.commitAndRelease()).rejects.toMatchObject({ code: "aws_unavailable" });
  expect(world.count("PutItem")).toBe(3);
  expect(await lease.commitAndRelease()).toBeDefined();
});

test("work ends in time to commit, before the lease's end and the caller's", async () => {
  await installedWorld();
  const lease = await take();
  expect(await lease.runAndReleaseOnError(async () => timeLeftMs())).toBeLessThanOrEqual(11_500);
  expect(await withTimeLimit(3000, () => lease.runAndReleaseOnError(async () => timeLeftMs()))).toBeLessThanOrEqual(
    2600,
  );
});

test("work that throws releases the lease, and its own error comes out even if that fails", async () => {
  const world = await installedWorld();
  const fail = () => Promise.reject(new Error("the work"));
  await expect((await take()).runAndReleaseOnError(fail)).rejects.toThrow("the work");
  await expect((await take()).runAndReleaseOnError(fail, scopes("failed"))).rejects.toThrow("the work");
  expect(await stored()).toEqual(["failed"]);
  const lease = await take();
  world.faults.add({ service: "dynamodb" }, AWS_REFUSES);
  await expect(lease.runAndReleaseOnError(fail)).rejects.toThrow("the work");
});

test("a waiter gets the lease once it is free, leaves when it is not needed, and gives up at its deadline", async () => {
  const world = await installedWorld();
  const lease = await take();
  await expect(withTimeLimit(1500, () => takeLease(lease.record))).rejects.toMatchObject({ code: "busy" });
  // It polls ever less often.
  expect(world.count("GetItem")).toBeLessThan(8);

  const waiters = [
    takeLeaseIf(lease.record, ({ grant }) => grant.scopes[0] !== "done"),
    takeLease(lease.record, (record) => ({ ...record, marked: true })),
  ];
  await lease.commitAndRelease(scopes("done"));
  expect(await Promise.all(waiters)).toMatchObject([undefined, { record: { marked: true } }]);
});

test("a holder that was frozen past its lease has no time left for a request", async () => {
  const world = await installedWorld();
  const lease = await take();
  world.advanceClock(13_000);
  expect(await lease.runAndReleaseOnError(async () => timeLeftMs())).toBeLessThan(0);
});
