import { closeSync, fsyncSync, linkSync, lstatSync, openSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { constants } from "node:os";
import { randomHex } from "../../shared/base/crypto";
import { errorKind } from "../../shared/base/errors";
import { CliError } from "../common/command";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** Writes a new file that only its owner can read. It gets its name only once it is whole. */
export async function writePrivateFile(path: string, sessionLines: AsyncIterable<string>): Promise<void> {
  const existsError = (): CliError => new CliError(`${path} exists, and is never replaced. Give another name.`);
  function withDiskErrors<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw errorKind(error) === "EEXIST"
        ? existsError()
        : new CliError(`${path} cannot be written (${errorKind(error)}).`);
    }
  }
  if (withDiskErrors(() => lstatSync(path, { throwIfNoEntry: false }))) throw existsError();

  const partial = `${path}.${randomHex().slice(0, 8)}.partial`;
  // These last as long as the process, which ends with the command.
  process.once("exit", () => rmSync(partial, { force: true }));
  for (const signal of SIGNALS) process.once(signal, () => process.exit(128 + constants.signals[signal]));

  const file = withDiskErrors(() => openSync(partial, "wx", 0o600));
  try {
    for await (const line of sessionLines) withDiskErrors(() => writeFileSync(file, `${line}\n`));
    withDiskErrors(() => fsyncSync(file));
  } finally {
    closeSync(file);
  }
  withDiskErrors(() => nameWithoutReplacing(partial, path));
}

/** Unlike a rename, a link fails if the name has been taken meanwhile. */
function nameWithoutReplacing(from: string, to: string): void {
  try {
    linkSync(from, to);
  } catch {
    // Some file systems have no links. This too fails if the name is taken.
    closeSync(openSync(to, "wx", 0o600));
    renameSync(from, to);
  }
}
