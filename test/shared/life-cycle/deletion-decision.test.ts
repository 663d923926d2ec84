import { expect, test } from "vitest";
import { decideDeletion } from "../../../shared/life-cycle/deletion-decision";
import { DAY, HOUR } from "../../support/world";

const arrived = 1_800_000_000_000;
const GRANT = { id: "checked", installedAt: arrived - DAY, issuedAt: arrived - HOUR, expiresAt: arrived };
const [UNINSTALL, REDACT] = ["app/uninstalled", "shop/redact"];

/** The decisions just before and at an hour's wait, and just before and at a day's. */
function decisions(delivery, grant, answer) {
  const triggeredAt = new Date(arrived - 1000).toISOString();
  const departure = {
    topic: UNINSTALL,
    namesShop: true,
    grantId: "checked",
    receivedAt: arrived,
    triggeredAt,
    ...delivery,
  };
  return [HOUR - 1, HOUR, DAY - 1, DAY]
    .map((age) =>
      decideDeletion({ deletion: departure, token: grant && { ...GRANT, ...grant }, answer, now: arrived + age }),
    )
    .join(" ");
}
const always = (decision) => Array(4).fill(decision).join(" ");

test.each([
  [UNINSTALL, true, "works", "wait supersede supersede supersede"],
  [UNINSTALL, false, "works", "wait supersede supersede supersede"],
  [REDACT, true, "works", always("supersede")],
  ...[UNINSTALL, REDACT].flatMap((topic) => [
    [topic, true, undefined, always("ask")],
    [topic, true, "shop_unavailable", always("confirm")],
    [topic, false, "shop_unavailable", "wait wait wait supersede"],
    [topic, true, "unclear", "wait wait wait confirm"],
    [topic, false, "unclear", "wait wait wait supersede"],
    [topic, true, "non_expiring", "wait wait wait supersede"],
    [topic, true, "not_checked", always("wait")],
  ]),
])("%s (its body names the shop: %s), answered %s: %s", (topic, namesShop, answer, expected) => {
  expect(decisions({ topic, namesShop }, {}, answer)).toBe(expected);
});

test.each([
  ["no grant", undefined, "confirm"],
  ["a dead grant", { dead: true }, "confirm"],
  ["a non-expiring token that got a 401", { dead: true, expiresAt: undefined, deadReason: "revoked" }, "confirm"],
  ["one that got the 403", { dead: true, expiresAt: undefined, deadReason: "non_expiring" }, "ask"],
  ["one with no stored reason", { dead: true, expiresAt: undefined }, "ask"],
  ["a launch at the trigger", { dead: true, seenInstalledAt: arrived - 1000 }, "confirm"],
  ["an install after the trigger", { installedAt: arrived - 999, dead: true }, "supersede"],
  ["an install at the trigger", { installedAt: arrived - 1000 }, "ask"],
  ["a token requested since it arrived", { id: "newer", issuedAt: arrived, dead: true }, "supersede"],
  ["a refresh since", { issuedAt: arrived + 1 }, "ask"],
  ["an import since", { id: "newer", issuedAt: arrived + 1, imported: true }, "ask"],
])("with %s, and Shopify not yet asked", (_, grant, expected) => {
  expect(decisions({ namesShop: false }, grant, undefined)).toBe(always(expected));
});

test("a token that was on its way when the delivery arrived supersedes it, unless it is revoked", () => {
  const newer = { id: "newer", issuedAt: arrived - 1 };
  expect(decisions({}, newer, undefined)).toBe(always("ask"));
  expect(decisions({}, newer, "works")).toBe(always("supersede"));
  expect(decisions({}, newer, "shop_unavailable")).toBe("wait wait wait supersede");
  expect(decisions({}, newer, "unclear")).toBe("wait wait wait supersede");
  expect(decisions({}, { ...newer, dead: true }, undefined)).toBe(always("confirm"));
});

test("the day counts from Shopify's last clear answer", () => {
  expect(decisions({ workedAt: arrived + 1 }, {}, "unclear")).toBe(always("wait"));
});

test("an uninstall that was triggered before a launch is never confirmed, and a redact is", () => {
  const opened = { seenInstalledAt: arrived - 999 };
  expect(decisions({}, { ...opened, dead: true }, undefined)).toBe("wait wait wait supersede");
  expect(decisions({}, opened, "shop_unavailable")).toBe("wait wait wait supersede");
  expect(decisions({}, opened, "unclear")).toBe("wait wait wait supersede");
  expect(decisions({}, opened, "works")).toBe("wait supersede supersede supersede");
  expect(decisions({ topic: REDACT }, { ...opened, dead: true }, undefined)).toBe(always("confirm"));
  expect(decisions({ topic: REDACT }, opened, "shop_unavailable")).toBe(always("confirm"));
});
