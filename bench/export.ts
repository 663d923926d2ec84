// The peak memory of `shopify-auth export` as the table grows. Run `npm run build` first.
import { execFile } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { BatchWriteCommand } from "@aws-sdk/lib-dynamodb";
import { startWorld } from "../dev/testing";
import { ROOT } from "../scripts/bundle";
import { db } from "../shared/aws/dynamodb";
import { loadKeyRing } from "../shared/aws/key-ring";
import { tokensTableName } from "../shared/aws/shop-items";
import { randomHex } from "../shared/base/crypto";
import { DAY, HOUR } from "../shared/base/time";
import { parseShop } from "../shared/shopify/shop";
import { blankRecord } from "../shared/tokens/shop-record";
import { encryptIssuedTokens } from "../shared/tokens/token-client";

/** The most that one BatchWriteItem takes. */
const BATCH = 25;
/** Sampled, since on Linux a child's maxRSS starts at its parent's, and the parent holds the table. */
const REPORT_PEAK = `data:text/javascript,let peak = 0;
const sample = () => (peak = Math.max(peak, process.memoryUsage.rss()));
setInterval(sample, 20).unref();
process.on("exit", () => console.log(sample()));`;

async function seed(from: number): Promise<void> {
  const [ring, now] = [await loadKeyRing(), Date.now()];
  const puts = Array.from({ length: BATCH }, (_, n) => {
    const record = blankRecord(parseShop(`export-${from + n}.myshopify.com`));
    const tokens = { accessToken: `shpat_${randomHex()}`, refreshToken: `shprt_${randomHex()}` };
    const issued = { ...tokens, issuedAt: now, expiresAt: now + HOUR, refreshExpiresAt: now + 90 * DAY };
    const grant = {
      id: randomHex(),
      installedAt: now,
      scopes: ["read_products"],
      ...encryptIssuedTokens(ring, record, issued),
    };
    return { PutRequest: { Item: { ...record, rev: randomHex(), grant } } };
  });
  await db.send(new BatchWriteCommand({ RequestItems: { [tokensTableName()]: puts } }));
}

async function main(): Promise<void> {
  const world = await startWorld();
  const folder = mkdtempSync(join(tmpdir(), "shopify-auth-bench-"));
  let stored = 0;
  for (const size of [1000, 10_000, 100_000]) {
    for (; stored < size; stored += BATCH) await seed(stored);
    const file = join(folder, `${size}.jsonl`);
    const command = [join(ROOT, "dist/cli.js"), "export", file, "--local", "--port", new URL(world.url).port];
    const { stdout, stderr } = await promisify(execFile)(process.execPath, ["--import", REPORT_PEAK, ...command]);
    const peakMb = Math.round(Number(stdout.trim().split("\n").at(-1)) / 2 ** 20);
    const lines = readFileSync(file, "utf8").split("\n").length - 1;
    console.log({ shops: size, lines, peakMb, progressLines: stderr.split("written…").length - 1 });
  }
  rmSync(folder, { recursive: true });
  await world.stop();
}

void main();
