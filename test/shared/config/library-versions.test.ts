import { expect, test } from "vitest";
import { getVersionSupport, LIBRARY_PACKAGES } from "../../../shared/config/library-versions";

const [REACT_ROUTER, REMIX] = LIBRARY_PACKAGES;

test.each([
  [REACT_ROUTER, "1.0.0", "12.0.0", "tested", "tested"],
  [REACT_ROUTER, "3.0.0", "15.1.5", "tested", "tested"],
  [REMIX, "3.8.5", "11.14.1", "tested", "tested"],
  [REMIX, "6.0.9", "15.0.0-rc.1", "tested", "tested"],
  [REACT_ROUTER, "4.0.7", "15.1.5", "untested", "untested"],
  [REMIX, "10.0.0", "15.1.5", "untested", "untested"],
  [REACT_ROUTER, "4.0.7", "16.0.0", "needs-option", "untested"],
  [REMIX, "3.8.5", "10.0.0", "needs-option", "untested"],
  [REMIX, "6.0.1", "", "needs-option", "untested"],
  [REMIX, "2.8.2", "9.7.2", "unsupported", "unsupported"],
  [REACT_ROUTER, "0.3.0", "11.14.1", "unsupported", "unsupported"],
  [REACT_ROUTER, "latest", "15.0.0", "unsupported", "unsupported"],
])("%s %s on API %j is %s, and %s with allowUntestedVersion", (library, libraryVersion, apiVersion, ...statuses) => {
  const status = (options) => getVersionSupport({ library, libraryVersion, apiVersion }, options).status;
  expect([status(), status({ allowUntestedVersion: true })]).toEqual(statuses);
});

test("a refusal names the version and what to do", () => {
  const { message } = getVersionSupport({ library: REMIX, libraryVersion: "7.0.0", apiVersion: "16.1.0" });
  expect(message).toMatch(/@shopify\/shopify-api 16\.1\.0.*11 to 15.*allowUntestedVersion/);
});
