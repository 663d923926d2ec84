import { errorKind } from "../shared/base/errors";
import type { AppConfig } from "../shared/config/app-config";
import { PATHS } from "../shared/config/routes";
import { setting } from "../shared/config/settings";
import type { Faults } from "./faults";
import { readSchema } from "./schema-file";
import { type Simulator, startSimulator } from "./simulator";
import type { SavedState, SimulatedApp, State } from "./simulator/state";
import type { Store } from "./store";
import { webhookPaths } from "./webhook-paths";

export const SIMULATED = { clientId: "simulated-client-id", secret: "shpss_simulated-client-secret" };

/**
 * Starts a simulator with the app registered as its settings describe it, and with any shops that the store has saved.
 */
export async function startSimulatorForApp(
  gatewayUrl: string,
  faults: Faults,
  { config, store, schema }: { readonly config?: AppConfig; readonly store?: Store; readonly schema?: string },
): Promise<{ simulator?: Simulator; simulated?: State }> {
  let simulated: State | undefined;
  function prepare(state: State): void {
    simulated = state;
    if (schema !== undefined) state.schema = readSchema(schema);
    if (!store) return;
    state.restore(store.read<SavedState>("simulator") ?? state.snapshot);
    state.save = () => store.write("simulator", state.snapshot);
  }
  const start = (port?: number): Promise<Simulator> =>
    startSimulator(appRegistration(config), gatewayUrl + PATHS.webhooks, faults, { port, prepare });

  const port = store?.read<number>("simulator-port");
  const simulator = await start(port).catch((error: unknown) => {
    if (errorKind(error) !== "EADDRINUSE") throw error;
    console.error(`The simulator's port ${port} is in use, so it has a new address.`);
    return start();
  });
  store?.write("simulator-port", simulator.port);
  return { simulator, simulated };
}

function appRegistration(config: AppConfig | undefined): SimulatedApp {
  return {
    name: config?.name ?? "Example app",
    clientId: setting("clientId"),
    secrets: [SIMULATED.secret],
    publicKeys: new Map(),
    url: setting("appUrl"),
    redirectUrls: [setting("appUrl") + PATHS.callback],
    embedded: setting("embedded"),
    scopes: setting("scopes"),
    optionalScopes: setting("optionalScopes"),
    legacyInstallFlow: setting("legacyInstallFlow"),
    apiVersion: setting("apiVersion"),
    webhookPaths: webhookPaths(config),
  };
}
