import { expect, test } from "vitest";
import { RELEASES, released } from "./history/released";

test("a test outside test/history cannot load a release, even in a full clone", () => {
  expect(() => released("runtime", RELEASES[0])).toThrow("Move this test to test/history");
});
