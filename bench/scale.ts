import { Readable } from "node:stream";
import { PutCommand } from "@aws-sdk/lib-dynamodb";
import { db } from "../shared/aws/dynamodb";
import { loadKeyRing } from "../shared/aws/key-ring";
import { forEachLimited } from "../shared/base/concurrency";
import { DAY, HOUR, toIso } from "../shared/base/time";
import { parseShop, type Shop } from "../shared/shopify/shop";
import { withTokenFields } from "../shared/tokens/record-state";
import { blankRecord, readRecord, saveRecordIfUnchanged } from "../shared/tokens/shop-record";
import { encryptIssuedTokens } from "../shared/tokens/token-client";
import { expectOk, type Harness, interleaved } from "./harness";
import { type Result, summarize } from "./results";

const DUE = 100;

const shopNumber = (n: number): Shop => parseShop(`scale-${n}.myshopify.com`);
const numbers = (from: number, to: number): Readable =>
  Readable.from(Array.from({ length: to - from }, (_, n) => from + n));

/** The same lookups and the same number of due shops, in a table of 1,000 shops and then of 10,000. */
export async function* scale(harness: Harness): AsyncGenerator<Result> {
  const tokens = { ours: harness.start("ours/token"), peer: harness.start("peer/token") };
  const refresh = harness.start("ours/refresh");
  let stored = 0;
  for (const size of [1000, 10_000]) {
    await forEachLimited<number>(numbers(stored, size), 16, (n) => seed(harness, shopNumber(n)));
    stored = size;
    const label = `${size.toLocaleString("en")} shops`;

    let n = 0;
    const lookUp = async (side: "ours" | "peer"): Promise<number> =>
      expectOk(await tokens[side].invoke({ shop: shopNumber((n++ * 7919) % size) })).ms;
    await interleaved(1500, lookUp);
    yield summarize(`token lookup, ${label}`, "ms", await interleaved(500, lookUp), (ms) => ms);

    const perShop: number[] = [];
    for (let run = 0; run < 12; run++) {
      await forEachLimited<number>(numbers(0, DUE), 16, async (n) => {
        await saveRecordIfUnchanged(
          withTokenFields(await readRecord(shopNumber(n)), { renewal: { at: Date.now(), attempts: 0 } }),
        );
      });
      const { result, ms } = await refresh.invoke({});
      if (result.renewed !== DUE) throw new Error(`The sweep refreshed ${result.renewed} shops of ${DUE}.`);
      perShop.push(ms / DUE);
    }
    // The first runs warm the function up.
    yield summarize(`sweep per due shop, ${label}`, "ms", { ours: perShop.slice(5), peer: [] }, (ms) => ms);
  }
}

/** Writes a shop for each side directly: installing 10,000 would take minutes. */
async function seed({ world }: Harness, shop: Shop): Promise<void> {
  const now = Date.now();
  const pair = world.shopify.issueTokens(shop, "expiring");
  const issued = { ...pair, issuedAt: now, expiresAt: now + HOUR, refreshExpiresAt: now + 90 * DAY };
  const record = blankRecord(shop);
  const fields = { id: shop, installId: shop, installedAt: now, scopes: ["read_products"], scopesAt: now };
  await saveRecordIfUnchanged({
    ...record,
    grant: { ...fields, ...encryptIssuedTokens(await loadKeyRing(), record, issued) },
  });
  const Item = {
    id: `offline_${shop}`,
    shop,
    state: "",
    isOnline: false,
    scope: "read_products",
    expires: toIso(now + HOUR),
    ...pair,
  };
  await db.send(new PutCommand({ TableName: "shopify_sessions", Item }));
}
