import { readSchema } from "../../dev/schema-file";
import { listFiles } from "../../shared/config/project-files";
import type { Output } from "../common/command";

/** The name that Shopify's GraphQL codegen gives the Admin API's schema, such as admin-2026-10.schema.json. */
const CODEGEN_FILE = /(^|\/)admin(-[\w-]+)?\.schema\.json$/;
const SKIPPED_FOLDER = /(^|\/)(\.[^/]*|build|dist|cdk\.out)$/;
const MAX_DEPTH = 5;

/** The schema that the project's codegen has saved, if there is exactly one. */
export function chooseSchemaOrWarn(out: Output): string | undefined {
  const skips = (folder: string): boolean => SKIPPED_FOLDER.test(folder) || folder.split("/").length > MAX_DEPTH;
  const found = listFiles(".", skips).filter((path) => CODEGEN_FILE.test(path));
  if (found.length > 1)
    out.note(`No schema is used, since there are several. Give --schema with one: ${found.join(", ")}`);
  if (found.length !== 1) return undefined;
  try {
    readSchema(found[0] as string);
    return found[0];
  } catch (error) {
    // Nobody asked for this file, so it does not stop the run.
    out.note(`${(error as Error).message} It is not used.`);
    return undefined;
  }
}
