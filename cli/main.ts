#!/usr/bin/env node
import { parseArgs } from "node:util";
import { version } from "../package.json";
import { errorKind, ShopifyAuthError } from "../shared/base/errors";
import { CliError, type Command, EXIT, type Flag, type Invocation, Output } from "./common/command";
import { CONNECTION_FLAGS, connectToStackOrLocal } from "./common/connect";
import { dev } from "./dev";
import { doctor } from "./doctor";
import { env } from "./env";
import { exportSessions } from "./export";
import { forget } from "./forget";
import { graphql } from "./graphql";
import { importSessions } from "./import";
import { init } from "./init";
import { keyPublic } from "./key-public";
import { keyReconnect } from "./key-reconnect";
import { keyRotate } from "./key-rotate";
import { migrate } from "./migrate";
import { redrive } from "./redrive";
import { secretRotate, secretSet } from "./secret";
import { shops } from "./shops";

const COMMANDS = [
  init,
  dev,
  secretSet,
  secretRotate,
  keyRotate,
  keyPublic,
  keyReconnect,
  doctor,
  env,
  shops,
  redrive,
  forget,
  graphql,
  importSessions,
  exportSessions,
  migrate,
];

const COMMON_FLAGS: Record<string, Flag> = {
  json: { help: "Print the result as JSON" },
  help: { help: "Show this help" },
};

function flagsOf(command: Command): Record<string, Flag> {
  return { ...command.flags, ...(command.connects && CONNECTION_FLAGS), ...COMMON_FLAGS };
}

function formatColumns(rows: [string, string][]): string {
  const width = Math.max(...rows.map(([left]) => left.length));
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`).join("\n");
}

function formatOverview(): string {
  return `Usage: shopify-auth COMMAND [OPTIONS]

${formatColumns(COMMANDS.map(({ name, summary }) => [name, summary]))}

Run "shopify-auth COMMAND --help" for a command's options.
Exit codes: 0 done, 1 failed, 2 wrong usage, 3 done except for the shops, rows or checks that it lists.

With --stack, a command uses your AWS identity. That needs cloudformation:DescribeStacks,
lambda:GetFunctionConfiguration and events:PutEvents, and permission to read, write and scan the tokens table and to
read and write both secrets. "import --table" also scans that table. A command's help names what else it needs.`;
}

function formatHelp(command: Command): string {
  const flags = Object.entries(flagsOf(command)).map(([name, flag]): [string, string] => [
    `--${name} ${flag.value ?? ""}`,
    flag.multiple ? `${flag.help}. Repeatable` : flag.help,
  ]);
  const words = [command.name, ...(command.args ?? []), "[OPTIONS]", ...(command.rest ? [`[-- ${command.rest}]`] : [])];
  const usage = `Usage: shopify-auth ${words.join(" ")}`;
  return [usage, command.summary, formatColumns(flags), command.details].filter(Boolean).join("\n\n");
}

function parseCommandArguments(command: Command, argv: string[]): Pick<Invocation, "args" | "flags"> {
  const usageError = (problem: string): CliError =>
    new CliError(`${problem} See "shopify-auth ${command.name} --help".`, EXIT.usage);
  const options = Object.entries(flagsOf(command)).map(([name, { value, multiple = false }]) => [
    name,
    { type: value ? "string" : "boolean", multiple },
  ]);
  let parsed: ReturnType<typeof parseArgs>;
  try {
    parsed = parseArgs({ args: argv, options: Object.fromEntries(options), allowPositionals: true });
  } catch (error) {
    throw usageError(`${(error as Error).message.split(/\.\s/)[0]}.`);
  }
  const { args = [] } = command;
  const missing = args.filter((name) => !name.startsWith("["))[parsed.positionals.length];
  if (missing) throw usageError(`${missing} is missing.`);
  // The arguments are not repeated in the message: one could be a secret.
  if (parsed.positionals.length > args.length && !args.at(-1)?.includes("…"))
    throw usageError("There are too many arguments.");
  return { args: parsed.positionals, flags: parsed.values as Invocation["flags"] };
}

/**
 * Separates the arguments after `--`, which are another program's, so that its `--help` or `--json` is not taken for
 * ours.
 */
function splitCommandLine(words: string[]): { command: Command | undefined; argv: string[]; rest: string[] } {
  const command = COMMANDS.find(({ name }) => name.split(" ").every((word, index) => words[index] === word));
  const end = command?.rest && words.includes("--") ? words.indexOf("--") : words.length;
  return { command, argv: words.slice(0, end), rest: words.slice(end + 1) };
}

async function runCommandLine(
  { command, argv, rest }: ReturnType<typeof splitCommandLine>,
  out: Output,
): Promise<number> {
  const wantsHelp = argv.includes("--help") || argv.includes("-h") || argv[0] === "help";
  if (wantsHelp || argv[0] === "--version") {
    console.log(!wantsHelp ? version : command ? formatHelp(command) : formatOverview());
    return EXIT.ok;
  }
  if (!command)
    throw new CliError(`${argv.length > 0 ? "There is no such command.\n\n" : ""}${formatOverview()}`, EXIT.usage);
  const { args, flags } = parseCommandArguments(command, argv.slice(command.name.split(" ").length));
  const offline = typeof command.connects === "object" ? flags[command.connects.unless] : !command.connects;
  return command.run({ args, flags, rest, out, environment: offline ? undefined : await connectToStackOrLocal(flags) });
}

async function main(): Promise<void> {
  // The SDK's notice about future Node versions would bury a one-line error.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  // A reader such as `head` has closed the pipe.
  process.stdout.on("error", () => process.exit());
  const line = splitCommandLine(process.argv.slice(2));
  const out = new Output(line.argv.includes("--json"));
  try {
    process.exitCode = await runCommandLine(line, out);
  } catch (error) {
    const known = error instanceof CliError || error instanceof ShopifyAuthError;
    const message = known ? error.message : `Unexpected failure (${errorKind(error)}).`;
    if (out.json) out.result({ error: error instanceof ShopifyAuthError ? error.code : "failed", message }, "");
    out.note(message);
    process.exitCode = error instanceof CliError ? error.exitCode : EXIT.failed;
  }
}

void main();
