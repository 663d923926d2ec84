import { loadKeyRing } from "../../shared/aws/key-ring";
import { forEachLimited } from "../../shared/base/concurrency";
import { randomHex } from "../../shared/base/crypto";
import { hasCode, ShopifyAuthError } from "../../shared/base/errors";
import { takeLeaseIf } from "../../shared/tokens/lease";
import type { ShopRecord, StoredToken } from "../../shared/tokens/record-format";
import { pendingInstallEvents } from "../../shared/tokens/record-state";
import { busyError, decryptTokens, readRecord } from "../../shared/tokens/shop-record";
import { encryptIssuedTokens } from "../../shared/tokens/token-client";
import { CliError, type Command, EXIT } from "../common/command";
import { CONCURRENCY } from "../common/scan";
import { isNonExpiring, migrateIfNeeded, migrationAdvice } from "../migrate";
import { Columns, FIELDS } from "./columns";
import { DETAILS } from "./help";
import { type ColumnReport, inspectColumns } from "./inspect-columns";
import type { Row } from "./row";
import { hasUninstalled, type ImportedSession, parseSession } from "./session";
import { fileSource, tableSource } from "./sources";

/** Every bad row is printed when it is found. Only this many are kept for the JSON result, to limit memory use. */
const MAX_PROBLEMS = 1000;

export const importSessions: Command = {
  name: "import",
  summary: "Bring shops over from a session store: a CSV, JSON or JSON Lines file, or a DynamoDB table",
  details: DETAILS,
  args: ["[FILE]"],
  flags: {
    table: { value: "NAME", help: "The table of @shopify/shopify-app-session-storage-dynamodb, in place of FILE" },
    map: { value: "FIELD=COLUMN", multiple: true, help: `Read a field from this column: ${FIELDS.join(", ")}` },
    ignore: { value: "COLUMN", multiple: true, help: "Leave this column out, whatever it may hold" },
    "dry-run": { help: "Show which column is which field and what would happen, and change nothing" },
    migrate: { help: "Also replace non-expiring tokens with expiring ones. This cannot be undone" },
  },
  connects: true,
  async run({ args: [file], flags, out }) {
    if (Boolean(file) === Boolean(flags.table)) throw new CliError("Give either a FILE or --table NAME.", EXIT.usage);
    const dryRun = Boolean(flags["dry-run"]);
    const columns = new Columns(flags.map as string[] | undefined, flags.ignore as string[] | undefined);
    const rows = file ? fileSource(file, columns) : tableSource(String(flags.table));
    const found = await inspectColumns(rows(), columns);
    const counts = { imported: 0, kept: 0, skipped: 0, migrated: 0, failed: 0, expiring: 0, nonExpiring: 0 };
    let [toMigrate, uninstalled] = [0, 0];
    const problems: { where: string; reason: string }[] = [];

    async function importRow(row: Row): Promise<void> {
      const session = parseSession(row, columns);
      if ("fields" in row && hasUninstalled(row.fields)) uninstalled++;
      if (!session) return void counts.skipped++;
      counts[session.issued.refreshToken ? "expiring" : "nonExpiring"]++;
      const seen = await readRecord(session.shop);
      const imported =
        shouldReplaceStoredToken(session, seen) && (dryRun || (await storeSessionIfNewer(session, seen)));
      counts[imported ? "imported" : "kept"]++;
      // What counts is the token that the shop ends up with, which may be the one that was already stored.
      const needsMigration = imported ? !session.issued.refreshToken : isNonExpiring(seen.grant);
      if (needsMigration) toMigrate++;
      if (flags.migrate && !dryRun && (await migrateIfNeeded(await readRecord(session.shop)))) {
        counts.migrated++;
        if (needsMigration) toMigrate--;
      }
    }

    await forEachLimited(rows(), CONCURRENCY, async (row) => {
      try {
        await importRow(row);
      } catch (error) {
        // These errors would fail every row, so they stop the import. It can be run again once the cause is fixed.
        if (
          !(error instanceof ShopifyAuthError) ||
          hasCode(error, "aws_unavailable", "invalid_setting", "secret_unset")
        )
          throw error;
        if (counts.failed++ < MAX_PROBLEMS) problems.push({ where: row.where, reason: error.message });
        out.note(`${row.where}: ${error.message}`);
      }
      out.progress(`${counts.imported + counts.kept + counts.skipped} rows done, ${counts.failed} failed…`);
    });

    const { imported, kept, skipped, migrated, failed, expiring, nonExpiring } = counts;
    const lines = [
      ...(dryRun ? describeColumnMapping(found) : []),
      `Shops: ${expiring} expiring, ${nonExpiring} non-expiring${uninstalled > 0 ? `, ${uninstalled} uninstalled and skipped` : ""}.`,
      `${dryRun ? "Dry run: " : ""}${imported} imported, ${kept} kept as stored, ${skipped} skipped (online, unfinished or deleted), ${migrated} migrated, ${failed} failed.`,
    ];
    out.result({ ...counts, uninstalled, toMigrate, dryRun, problems, ...found }, lines.join("\n"));
    if (toMigrate > 0) out.note(`${migrationAdvice(toMigrate)}.`);
    return failed > 0 ? EXIT.partial : EXIT.ok;
  },
};

function describeColumnMapping({ columns, unread }: ColumnReport): string[] {
  const width = Math.max(...FIELDS.map(({ length }) => length));
  return [
    `${"Field".padEnd(width)}  Column`,
    ...FIELDS.map((field) => `${field.padEnd(width)}  ${columns[field] ?? "(none)"}`),
    `Not read: ${unread.join(", ") || "(none)"}`,
  ];
}

/** A working token from an install on this stack is never replaced. Otherwise, the token that expires later wins. */
function shouldReplaceStoredToken({ issued }: ImportedSession, { grant: storedToken }: ShopRecord): boolean {
  if (!storedToken) return true;
  return (
    (storedToken.imported || storedToken.dead) === true && (issued.expiresAt ?? -1) > (storedToken.expiresAt ?? -1)
  );
}

async function storeSessionIfNewer(session: ImportedSession, seen: ShopRecord): Promise<boolean> {
  const ring = await loadKeyRing();
  // If the stored token cannot be decrypted, this throws, so the row is reported and the item is left as it is.
  if (seen.grant) await decryptTokens(seen, seen.grant);
  const lease = await takeLeaseIf(seen, (record) => shouldReplaceStoredToken(session, record));
  if (!lease) return false;
  const storedToken: StoredToken = {
    id: randomHex(),
    installId: lease.record.grant?.installId ?? randomHex(),
    // The real times are unknown. With 0, no webhook counts as older than the install or the scopes.
    installedAt: 0,
    scopesAt: 0,
    scopes: session.issued.scopes ?? [],
    ...encryptIssuedTokens(ring, seen, session.issued),
    imported: true,
  };
  const saved = await lease.commitAndRelease((record) => ({
    ...record,
    grant: storedToken,
    events: pendingInstallEvents(record),
  }));
  if (!saved) throw busyError(seen.shop);
  return true;
}
