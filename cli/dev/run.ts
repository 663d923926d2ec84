import type { BusEvent } from "../../dev/aws-stand-in";
import { type LocalStack, startLocalStack } from "../../dev/local-stack";
import { type RunnerOptions, readRunnerOptions } from "../../dev/runner-options";
import { freePort } from "../../dev/server";
import { secretCacheMs } from "../../shared/aws/secrets";
import type { Environment } from "../../shared/base/env";
import { errorKind } from "../../shared/base/errors";
import { MINUTE } from "../../shared/base/time";
import { CliError, EXIT, type Output } from "../common/command";
import { handleEvent, handlerFunctionName, invokeHome, runSetup, syncStubs } from "./app-code";
import { type AppCommand, startCommand } from "./app-command";
import { buildAppEnv, envForCommand } from "./app-env";
import type { DevFlags } from "./flags";
import { Logs } from "./logs";
import { ReloadingFile } from "./reloading-file";
import { acceptSampleWebhooks } from "./sample-webhooks";
import { chooseSchemaOrWarn } from "./schema";
import { startupMessage, startupWarnings } from "./startup-messages";
import { openStore } from "./store";

/** As the stack schedules it. */
const SWEEP_EVERY_MS = 5 * MINUTE;

/** Runs the local world until `stopped`, or until the app's command ends. */
export async function runLocalWorld(givenFlags: DevFlags, out: Output, stopped: Promise<void>): Promise<never> {
  const given = readRunnerOptions(givenFlags.config);
  const flags = given.shopify ? warnAndDropSimulatorFlags(givenFlags, out) : givenFlags;
  const options = { ...given, schema: given.shopify ? undefined : (flags.schema ?? chooseSchemaOrWarn(out)) };
  checkFlags(flags, options);
  const logs = new Logs(out);
  // Filled once the stack has set its variables, and before any of the app's code loads.
  const env: Environment = {};
  const home = flags.home === undefined ? undefined : new ReloadingFile(flags.home, "handler", env, logs);
  const stubs = flags.stubs === undefined ? undefined : new ReloadingFile(flags.stubs, "table", env, logs);
  const handlers = new Map(flags.on.map(({ file }) => [file, new ReloadingFile(file, "handler", env, logs)]));
  const setup = flags.setup === undefined ? undefined : new ReloadingFile(flags.setup, "function", env, logs);
  const files = [home, stubs, ...handlers.values()];
  // The gateway listens already while the set-up runs, and the app's code has to wait for that.
  let setUp = Promise.resolve();
  const appPort = flags.command.length > 0 ? await freePort() : undefined;
  const store = flags.keep ? await openStore(options) : undefined;

  const createDeliverer = (file: ReloadingFile) => (event: BusEvent) =>
    void setUp.then(
      () => handleEvent(file, event, stack),
      () => {},
    );

  const stack: LocalStack = await startLocalStack({
    ...options,
    store,
    appPort,
    appKey: flags.appKey,
    homeHandlesWebhooks: flags.homeHandlesWebhooks,
    handlers: home && { home: (event) => setUp.then(() => invokeHome(home, event)) },
    eventHandlers: new Map([...handlers.values()].map((file) => [handlerFunctionName(file), createDeliverer(file)])),
    around: (respond) =>
      logs.withRequestLog(
        acceptSampleWebhooks(respond, () => logs.overrideOutcome("a sample from Shopify CLI, ignored")),
        appPort !== undefined,
      ),
    onEvent(event) {
      logs.printEvent(event);
      for (const [name, file] of handlers) {
        const wanted = flags.on.some((on) => on.file === name && ["*", event["detail-type"]].includes(on.topic));
        if (wanted) createDeliverer(file)(event);
      }
    },
  }).catch((error: unknown) => {
    throw errorKind(error) === "EADDRINUSE"
      ? new CliError(`PORT ${options.port} is in use. Set PORT to another.`)
      : error;
  });
  stack.faults.recording = false;
  Object.assign(env, buildAppEnv(stack, out));
  logs.subscribeToLibrary();

  let command: AppCommand | undefined;
  let exitCode: number = EXIT.ok;
  try {
    // The functions would meet a bad value only on their second read of a secret.
    secretCacheMs();
    if (setup) setUp = runSetup(setup);
    await Promise.race([stopped, setUp.then(() => Promise.all(files.map((file) => file?.start())))]);
    const { simulated } = stack;
    if (stubs && simulated)
      stack.faults.add({ operation: "graphql" }, { before: () => syncStubs(stubs, simulated.stubs) });
    if (appPort) command = await startCommand(flags.command, appPort, envForCommand(env), logs);
    const { url, appUrl, simulator } = stack;
    for (const warning of startupWarnings(options, flags)) out.note(warning);
    out.result(
      {
        url,
        appUrl,
        simulatorUrl: simulator?.url,
        store: store?.folder,
        config: options.configFile,
        schema: options.schema,
      },
      startupMessage(stack, options, store, appPort),
    );

    // The sweep logs its own failure. With --keep it runs at once, since work may have become due between runs.
    const sweep = (): unknown => stack.invoke("refresh", {}).catch(() => {});
    setInterval(sweep, SWEEP_EVERY_MS).unref();
    if (store) sweep();

    const code = await Promise.race([stopped, ...(command ? [command.exited] : [])]);
    if (code !== undefined) out.note(`${flags.command[0]} ended with exit code ${code}.`);
    exitCode = code ?? EXIT.ok;
  } finally {
    for (const file of [setup, ...files]) file?.stop();
    await command?.stop();
    await stack.stop();
    await store?.close();
  }
  // A function that is still waiting for an answer would hold the process.
  process.exit(exitCode);
}

/** They are ignored and not refused, so that one script can serve both `npm run dev` and `shopify app dev`. */
function warnAndDropSimulatorFlags(flags: DevFlags, out: Output): DevFlags {
  for (const unused of [flags.schema, flags.stubs, flags.appKey && "--app-key"]) {
    if (unused) out.note(`${unused} is not used: SHOPIFY_API_KEY is set, so there is no simulator.`);
  }
  return { ...flags, schema: undefined, stubs: undefined, appKey: false };
}

function checkFlags({ on }: DevFlags, { eventBridgeUrl }: RunnerOptions): void {
  if (on.length > 0 && eventBridgeUrl) {
    throw new CliError("--on cannot see events that go to AWS_ENDPOINT_URL_EVENTBRIDGE. Unset it.", EXIT.usage);
  }
}
