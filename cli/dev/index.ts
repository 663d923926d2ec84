import { isEventsTopic } from "../../shared/config/topics";
import { CliError, type Command, EXIT, type Invocation } from "../common/command";
import type { DevFlags } from "./flags";

export const dev: Command = {
  name: "dev",
  summary:
    "Run the app on this machine, with a simulated Shopify unless SHOPIFY_API_KEY and SHOPIFY_API_SECRET are set",
  flags: {
    home: { value: "FILE", help: "Your own app: a TypeScript or JavaScript file that exports `handler`" },
    "home-handles-webhooks": { help: "Send POST /webhooks to your app, as the prop homeHandlesWebhooks does" },
    on: { value: "TOPIC=FILE", multiple: true, help: "Run the file's `handler` on each such event, or on all for *" },
    setup: { value: "FILE", help: "Run the file's default export before the app starts, such as to create its tables" },
    keep: { help: "Keep shops and tokens from one run to the next" },
    "app-key": { help: "Give the app a key that is registered at the simulator, as the prop appKey does" },
    stubs: { value: "FILE", help: "The simulator's answers to GraphQL operations that it does not know" },
    schema: {
      value: "FILE",
      help: "The Admin API's schema, with which the simulator answers any valid operation (default: the codegen's)",
    },
    config: {
      value: "FILE|NAME",
      help: "The app's TOML, or a name such as staging (default: the one with SHOPIFY_API_KEY, or shopify.app.toml)",
    },
  },
  rest: "COMMAND",
  connects: false,
  details: `With both SHOPIFY_API_KEY and SHOPIFY_API_SECRET set, in the environment or in .env, it calls real Shopify. With
neither, it simulates Shopify. With only one, it refuses to start.

It listens on loopback only. It logs each request, event and refresh, but never a query or a payload.
With --json it prints the URLs, then events and the functions' own logs, and COMMAND's output goes to standard error.

Each file runs in a thread of its own, as each function has its own Lambda instance. So files share no variables, and
a reload starts afresh. A request that is under way finishes on the old code. Upgrading a package can need a restart.

COMMAND has 29 seconds to listen on PORT, and also gets WebSockets. It stops with this run, and this run ends with its
exit code. A variable of .env that refers to another, or that .env.local, .env.development or .env.development.local
also sets, is left to COMMAND's own loader.

--keep has one store for each project folder, client id and endpoint, so a simulated run never reads real tokens. One
run at a time may use a store. --schema takes introspection JSON or SDL, gzipped or not. The simulator sends a webhook
to the path that its subscription names, and otherwise to /webhooks.

The sweep runs every five minutes, and at the start with --keep. With the simulator, you can run it now, or get a token:
  curl -X POST localhost:3000/2015-03-31/functions/refresh/invocations
  curl localhost:3000/2015-03-31/functions/token/invocations -d '{"shop":"demo-shop"}'
That is Lambda's Invoke API, which --local uses too. It refuses web pages and tunnels, since it hands out tokens.`,
  async run(invocation) {
    const stopped = new Promise<void>((resolve) => {
      for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => resolve());
    });
    const devFlags = parseDevFlags(invocation);
    // The other commands have no use for the local world or the compiler.
    const { runLocalWorld } = await import("./run");
    return runLocalWorld(devFlags, invocation.out, stopped);
  },
};

function parseDevFlags({ flags, rest }: Invocation): DevFlags {
  const { home, setup, stubs, schema, config } = flags as Record<string, string | undefined>;
  if (home && rest.length > 0) throw new CliError("Give either --home FILE or -- COMMAND.", EXIT.usage);
  const homeHandlesWebhooks = flags["home-handles-webhooks"] === true;
  if (homeHandlesWebhooks && !home && rest.length === 0) {
    throw new CliError("--home-handles-webhooks needs your app: give --home FILE or -- COMMAND.", EXIT.usage);
  }
  const on = ((flags.on ?? []) as string[]).map((text) => {
    const [, topic = "", file] = text.match(/^\s*(\S+?)\s*=\s*(.+)$/) ?? [];
    if (file && (/^(\*|[a-z_]+[/.][a-z_./]+)$/.test(topic) || isEventsTopic(topic))) return { topic, file };
    throw new CliError(`--on takes TOPIC=FILE, such as orders/create=src/orders.ts, and not "${text}".`, EXIT.usage);
  });
  const [keep, appKey] = [flags.keep === true, flags["app-key"] === true];
  return { home, homeHandlesWebhooks, setup, stubs, schema, config, on, keep, appKey, command: rest };
}
