import { createHash } from "node:crypto";
import { chmodSync, existsSync, mkdirSync, readFileSync, realpathSync, renameSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { basename, isAbsolute, join, relative, sep } from "node:path";
import { deserialize, serialize } from "node:v8";
import { Level } from "level";
import type { StackOptions } from "../../dev/local-stack";
import type { Store } from "../../dev/store";
import { errorKind } from "../../shared/base/errors";
import { CliError } from "../common/command";

export interface DiskStore extends Store {
  readonly folder: string;
  close(): Promise<void>;
}

/** Opens the store of this project, client id and endpoint, for this process alone. */
export async function openStore({ settings, shopify, dynamoDbUrl }: Omit<StackOptions, "onEvent">): Promise<DiskStore> {
  const project = realpathSync(".");
  const endpoint = shopify ? (shopify.endpointUrl ?? "shopify") : "simulator";
  const id = createHash("sha256").update(JSON.stringify([project, settings.clientId, endpoint, dynamoDbUrl]));
  const name = `${basename(project)
    .replace(/[^\w-]/g, "_")
    .slice(0, 40)}-${id.digest("hex").slice(0, 12)}`;
  const folder = join(stateHome(), "shopify-auth", name);
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    chmodSync(folder, 0o700);
  } catch (error) {
    throw new CliError(
      `The store ${folder} cannot be made (${errorKind(error)}). Set XDG_STATE_HOME to another folder.`,
    );
  }
  const relativePath = relative(project, realpathSync(folder));
  if (shopify && relativePath.split(sep)[0] !== ".." && !isAbsolute(relativePath)) {
    throw new CliError(
      `The store ${folder} would hold real tokens inside the project, which a dev server may serve. Set XDG_STATE_HOME to a folder outside it.`,
    );
  }
  const lock = await takeLock(folder);
  const saved = new Map<string, Buffer>();

  return {
    folder,
    databasePath: join(folder, "tables"),
    read<T>(part: string): T | undefined {
      const path = join(folder, part);
      try {
        return existsSync(path) ? deserialize(readFileSync(path)) : undefined;
      } catch {
        throw new CliError(`${path} cannot be read. To start afresh, delete ${folder}`);
      }
    },
    write(part, value) {
      const bytes = serialize(value);
      if (saved.get(part)?.equals(bytes)) return;
      // A rename is atomic, so a killed run leaves no half-written file.
      const path = join(folder, part);
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      writeFileSync(`${path}.new`, bytes, { mode: 0o600 });
      renameSync(`${path}.new`, path);
      saved.set(part, bytes);
    },
    close: () => lock.close(),
  };
}

function stateHome(): string {
  const { XDG_STATE_HOME, LOCALAPPDATA } = process.env;
  return [XDG_STATE_HOME, LOCALAPPDATA].find((path) => path && isAbsolute(path)) ?? join(homedir(), ".local", "state");
}

/** Opens an empty LevelDB only for its file lock. The system frees that when a process is killed, unlike a pid file. */
async function takeLock(folder: string): Promise<Level> {
  const lock = new Level(join(folder, "lock"));
  const holder = join(folder, "pid");
  try {
    await lock.open();
  } catch (error) {
    const cause = errorKind((error as Error).cause ?? error);
    if (cause !== "LEVEL_LOCKED")
      throw new CliError(`The store cannot be opened (${cause}). To start afresh, delete ${folder}`);
    const who = existsSync(holder) ? `process ${readFileSync(holder, "utf8")}` : "starting";
    throw new CliError(
      `Another "shopify-auth dev --keep" (${who}) is using the store ${folder}. Stop it, or run without --keep.`,
    );
  }
  writeFileSync(holder, String(process.pid), { mode: 0o600 });
  return lock;
}
