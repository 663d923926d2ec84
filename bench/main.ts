// npm run bench -- [--json FILE] [--chart FILE] [--rounds N] [--only cold,warm,launch,sizes,template,first-load,stampede,chaos,scale]
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { buildAll } from "./builds";
import { firstLoad } from "./first-load";
import { type Harness, startHarness } from "./harness";
import { launch } from "./launch";
import { reactRouterPage } from "./react-router";
import { concurrentRefresh, faultyRefreshes } from "./resilience";
import { chart, type Result, TABLE_HEAD, tableRow } from "./results";
import { scale } from "./scale";
import { coldStarts, warmCalls, webhookSizes } from "./speed";

const PARTS: Record<string, (harness: Harness) => AsyncGenerator<Result>> = {
  cold: coldStarts,
  warm: warmCalls,
  launch,
  sizes: webhookSizes,
  template: reactRouterPage,
  "first-load": firstLoad,
  stampede: concurrentRefresh,
  chaos: faultyRefreshes,
  scale,
};

async function main(): Promise<void> {
  const text = { type: "string" } as const;
  const { values } = parseArgs({ options: { json: text, chart: text, only: text, rounds: text } });
  const names = values.only?.split(",") ?? Object.keys(PARTS);
  if (!names.every((name) => name in PARTS)) throw new Error(`--only takes some of: ${Object.keys(PARTS)}.`);
  const rounds = Number(values.rounds ?? Number.POSITIVE_INFINITY);
  if (!(rounds >= 1)) throw new Error("--rounds must be 1 or more. It limits the number of samples for each row.");

  console.log(
    `Node ${process.version} on ${cpus().length} × ${cpus()[0]?.model}. Medians, with quartiles.\n\n${TABLE_HEAD}`,
  );
  const folder = mkdtempSync(join(tmpdir(), "shopify-auth-bench-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  const builds = await buildAll(folder);
  const results: Result[] = [];
  for (const name of names) {
    // Each part has tables of its own.
    const harness = await startHarness(builds, folder, rounds);
    try {
      for await (const result of PARTS[name]?.(harness) ?? []) {
        console.log(tableRow(result));
        results.push(result);
      }
    } finally {
      await harness.stop();
    }
    if (values.json) writeFileSync(values.json, `${JSON.stringify(results, null, 2)}\n`);
  }
  if (values.chart) writeFileSync(values.chart, chart(results));
}

if (process.version.startsWith("v24.")) {
  void main();
} else {
  // Lambda's version of Node, from npm.
  const found = execFileSync("npx", ["--yes", "--package", "node@24", "--", "node", "-p", "process.execPath"]);
  const args = [...process.execArgv, ...process.argv.slice(1)];
  process.exitCode = spawnSync(String(found).trim(), args, { stdio: "inherit" }).status ?? 1;
}
