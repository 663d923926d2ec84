import type { RunnerOptions } from "../../dev/runner-options";
import { readSchema } from "../../dev/schema-file";
import { listFiles } from "../../shared/config/project-files";
import type { Output } from "../common/command";

/** The name that Shopify's GraphQL codegen gives the Admin API's schema, such as admin-2026-10.schema.json. */
const CODEGEN_FILE = /(^|\/)admin(-[\w-]+)?\.schema\.json$/;
const SKIPPED_FOLDER = /(^|\/)(\.[^/]*|build|dist|cdk\.out)$/;
const MAX_DEPTH = 5;

/** The simulator's schema: the one that --schema names, or else the project's only one. */
export function chooseSchema(
  schemaFlag: string | undefined,
  { shopify }: RunnerOptions,
  out: Output,
): string | undefined {
  if (shopify) {
    if (schemaFlag) out.note(`${schemaFlag} is not used: SHOPIFY_API_KEY is set, so there is no simulator.`);
    return undefined;
  }
  if (schemaFlag !== undefined) return schemaFlag;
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
