import { expect, test } from "vitest";
import { decideRefresh, decideWithAppKey } from "../../../shared/tokens/refresh-decision";
import { HOUR, MINUTE, SECOND } from "../../support/world";

const now = 1_800_000_000_000;
const failedUntil = (retryAt) => ({ renewal: { failure: { retryAt } } });

const TOKENS = {
  fresh: { grant: { expiresAt: now + 5 * MINUTE + 1 } },
  "five minutes left": { grant: { expiresAt: now + 5 * MINUTE } },
  "five seconds left": { grant: { expiresAt: now + 5 * SECOND } },
  rejected: { grant: { expiresAt: now + HOUR }, rejected: "access" },
  "not the rejected one": { grant: { expiresAt: now + HOUR }, rejected: "older" },
  "non-expiring": { tokens: { refreshToken: undefined } },
  "non-expiring and rejected": { tokens: { refreshToken: undefined }, rejected: "access" },
  "expired, not refreshable": { grant: { expiresAt: now }, tokens: { refreshToken: undefined } },
  "old, not refreshable": { grant: { expiresAt: now + MINUTE }, tokens: { refreshToken: undefined } },
  migrating: { grant: { migrating: {} }, tokens: { refreshToken: undefined } },
  "just refreshed": { grant: { expiresAt: now + SECOND }, first: { issuedAt: 0 } },
  "just granted": { grant: { expiresAt: now + SECOND }, first: { id: "older" } },
};

const WAYS = [
  {},
  { lease: { until: now + 1 } },
  { grant: failedUntil(now + 1) },
  { grant: failedUntil(now + 2), first: failedUntil(now + 1) },
  { lease: { until: now }, grant: failedUntil(now) },
];

// The decisions are for a shop that is: free; leased; backing off; failed again since; past its lease and back-off.
test.each([
  ["working", "fresh", "serve serve serve serve serve"],
  ["working", "five minutes left", "refresh serve serve serve refresh"],
  ["working", "five seconds left", "refresh wait fail fail refresh"],
  ["working", "rejected", "refresh wait fail fail refresh"],
  ["working", "not the rejected one", "serve serve serve serve serve"],
  ["working", "non-expiring", "serve serve serve serve serve"],
  ["working", "old, not refreshable", "serve serve serve serve serve"],
  ["working", "non-expiring and rejected", "confirm wait fail fail confirm"],
  ["working", "expired, not refreshable", "refresh wait fail fail refresh"],
  ["working", "migrating", "refresh wait fail fail refresh"],
  ["working", "just refreshed", "serve serve serve serve serve"],
  ["working-now", "fresh", "serve serve serve serve serve"],
  ["working-now", "five minutes left", "refresh serve refresh serve refresh"],
  ["working-now", "rejected", "refresh wait refresh fail refresh"],
  ["refreshed", "fresh", "refresh wait refresh fail refresh"],
  ["refreshed", "non-expiring", "serve serve serve serve serve"],
  ["refreshed", "just refreshed", "serve serve serve serve serve"],
  ["refreshed", "just granted", "serve serve serve serve serve"],
])("wanting a %s token, when the stored one is %s: %s", (kind, token, expected) => {
  const stored = TOKENS[token];
  const decisions = WAYS.map((way) => {
    const grant = { id: "grant", issuedAt: 1, ...stored.grant, ...way.grant };
    return decideRefresh({
      need: { kind, rejected: stored.rejected },
      first: { ...grant, ...stored.first, ...way.first },
      token: grant,
      pair: { accessToken: "access", refreshToken: "refresh", ...stored.tokens },
      lease: way.lease,
      now,
    });
  });
  expect(decisions.join(" ")).toBe(expected);
});

const appOnly = (left, issuedAt = 1) => ({ token: { issuedAt, expiresAt: now + left } });

// The decisions are for a shop that is: free; leased; backing off.
test.each([
  ["working", "nothing yet", undefined, undefined, "refresh wait fail"],
  ["working", "a fresh token", appOnly(HOUR), appOnly(HOUR), "serve serve serve"],
  ["working", "five minutes left", appOnly(5 * MINUTE), appOnly(5 * MINUTE), "refresh serve serve"],
  ["working", "five seconds left", appOnly(5 * SECOND), appOnly(5 * SECOND), "refresh wait fail"],
  ["refreshed", "a fresh token", appOnly(HOUR), appOnly(HOUR), "refresh wait refresh"],
  ["refreshed", "a token issued meanwhile", appOnly(HOUR), appOnly(HOUR, 2), "serve serve serve"],
  ["working", "a recent refusal", { refusedAt: now }, { refusedAt: now }, "refused refused refused"],
  ["refreshed", "a recent refusal", { refusedAt: now }, { refusedAt: now }, "refresh wait refresh"],
  ["refreshed", "a refusal meanwhile", undefined, { refusedAt: now }, "refused refused refused"],
])("with the app key, a caller that needs a %s token meets %s", (kind, _, first, appKey, expected) => {
  const decisions = [{}, { lease: { until: now + 1 } }, { fields: failedUntil(now + 1) }].map(({ lease, fields }) =>
    decideWithAppKey({
      need: { kind },
      first: { ...fields, appKey: first },
      token: { ...fields, appKey },
      accessToken: "access",
      lease,
      now,
    }),
  );
  expect(decisions.join(" ")).toBe(expected);
});
