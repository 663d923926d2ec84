/** What `init` does for one kind of folder. */
export interface Project {
  /** The files to write, by path. */
  readonly files: Record<string, string>;
  readonly stackFile: string;
  readonly scripts: Record<string, string>;
  /** The packages to add to devDependencies. */
  readonly tools: readonly Tool[];
  /** What .gitignore has to hold. */
  readonly ignored: string[];
  /** What the user has to do once the files are written. `kept` names the scripts that were not replaced. */
  instructions(kept: ReadonlySet<string>): Instructions;
}

export interface Instructions {
  readonly lines: string[];
  /** The commands to run after the dependencies are installed, and the commands that deploy. */
  readonly next: string[];
  readonly deploy: string[];
  /** More fields for the JSON result. */
  readonly details?: object;
}

export const CDK_TOOLS = ["aws-cdk", "aws-cdk-lib", "constructs", "esbuild"] as const;

export type Tool = (typeof CDK_TOOLS)[number] | "@types/node" | "tsx" | "typescript";

export interface Names {
  readonly app: string;
  readonly stack: string;
}

/**
 * The stack is named after the project, since a deploy replaces any stack of the same name. Shopify allows an app name
 * of 30 characters.
 */
export function deriveNames(project: string): Names {
  const words = project
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .match(/[a-z0-9]+/gi) ?? ["my", "app"];
  const stack = words.map((word) => word.replace(/^./, (first) => first.toUpperCase())).join("");
  return { app: words.join(" ").slice(0, 30).trim(), stack: stack.replace(/^\d/, "App$&").slice(0, 100) };
}

export function formatJson(value: object): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}
