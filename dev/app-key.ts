import { createPrivateKey, createPublicKey, generateKeyPair, type KeyObject, randomUUID } from "node:crypto";
import { promisify } from "node:util";
import { localKeyArn } from "./kms";
import type { Simulator } from "./simulator";
import type { Store } from "./store";

export interface LocalKey {
  readonly id: string;
  readonly privateKey: KeyObject;
}

/** The app key of a local world. It starts out registered at the simulator. */
export interface WorldAppKey {
  readonly arn: string;
  /** The KMS key id, which is also the JWK's `kid`. */
  readonly id: string;
  /** Adds the public key to the simulated app, as an operator does in the Dev Dashboard. */
  register(): void;
  /** Removes it. The simulator then refuses the key, while the tokens that it has issued keep working. */
  unregister(): void;
}

/** Generating an RSA key can take a second, so the worlds of one process share one. */
let generated: Promise<{ privateKey: KeyObject }> | undefined;

/** Gives the key that the store has kept, or else a new one, which it then keeps. */
export async function loadOrCreateKey(store: Store | undefined): Promise<LocalKey> {
  const kept = store?.read<{ id: string; pem: string }>("app-key");
  if (kept) return { id: kept.id, privateKey: createPrivateKey(kept.pem) };
  generated ??= promisify(generateKeyPair)("rsa", { modulusLength: 3072 });
  const { privateKey } = await generated;
  const id = randomUUID();
  store?.write("app-key", { id, pem: privateKey.export({ type: "pkcs8", format: "pem" }) });
  return { id, privateKey };
}

export function registerAtSimulator({ id, privateKey }: LocalKey, { app }: Simulator): WorldAppKey {
  const register = (): void => void app.publicKeys.set(id, createPublicKey(privateKey));
  register();
  return { arn: localKeyArn(id), id, register, unregister: () => void app.publicKeys.delete(id) };
}
