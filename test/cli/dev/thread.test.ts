import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { Output } from "../../../cli/common/command";
import { Logs } from "../../../cli/dev/logs";
import { Thread } from "../../../cli/dev/thread";
import { scratch } from "../../support/cli";

test("code that never yields is ended at its timeout", async () => {
  const thread = new Thread({}, new Logs(new Output(false)));
  await thread.load(join(scratch({ "app.cjs": "exports.handler = () => { for (;;); };" }), "app.cjs"));
  await expect(thread.run({ handle: {}, name: "home" }, 0.1)).rejects.toThrow("timed out after 0.1 seconds");
  expect(thread.ended).toBe(true);
});

test("a crash just after an answer is printed, and the answer still arrives", async () => {
  const code = `export const handler = () => (setTimeout(() => { throw new Error("Later"); }), "answer");`;
  const problems = [];
  const thread = new Thread({}, { relayOutput() {}, printProblem: (text) => problems.push(text) });
  await thread.load(join(scratch({ "app.mjs": code }), "app.mjs"));
  await setImmediate();
  const answer = thread.run({ handle: {}, name: "home" }, 60);
  // As on a busy machine, both the answer and the crash are waiting when this thread next looks.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000);
  expect(await answer).toBe("answer");
  await expect.poll(() => problems, { timeout: 30_000 }).toEqual([expect.stringContaining("Later")]);
});
