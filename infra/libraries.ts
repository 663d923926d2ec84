import { Stack } from "aws-cdk-lib";
import type { Construct } from "constructs";
import { findLibraryWarnings } from "../shared/config/installed-libraries";
import { warn } from "./synthesis";

/** Warns if the bridge would refuse Shopify's libraries, as they are installed for the app that holds `path`. */
export function warnOfLibraryProblems(scope: Construct, path: string): void {
  // On the stack, where CDK shows a warning once, however many functions share the app.
  const stack = Stack.of(scope);
  for (const warning of findLibraryWarnings(path)) warn(stack, "shopifyLibrary", warning);
}
