// The KMS client would add 50 KB to every app's bundle, which Node parses on each cold start. Only a shop that is on
// the app key needs it. So the bundle leaves it out, and ships the file that this package built for its own functions.
import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { BundleContents } from "./bundle-contents";

const FILE = "app-key-kms-sdk.js";

/** Leaves the library's import of that file as it is, so that Node finds the file beside the bundle. */
export const KMS_CLIENT_IMPORT = `*/${FILE}`;

/**
 * The built file, from the copy of this package that the app imports. Undefined if the bundle does not use the module,
 * or has it from somewhere else, such as a framework's build. It then stays in the bundle.
 */
export function findKmsClientFile({ files }: BundleContents): string | undefined {
  return files
    .filter((path) => basename(path) === FILE)
    .map((path) => join(dirname(path), "../../functions/token", FILE))
    .find((path) => existsSync(path));
}
