// What a request needs from AWS before the app's code runs. A cold one waits for it all at once.
import { clientSecrets, storedClientSecret } from "../aws/client-secret";
import { keyRing } from "../aws/key-ring";
import type { Shop } from "../shopify/shop";
import { readRecord, readRecordAndKeys, type ShopRecord } from "../tokens/shop-record";

/** Lambda initializes a function for a request that will need both secrets. Elsewhere, as in a build, none may come. */
export function readSecretsEarly(): void {
  if (!process.env.AWS_LAMBDA_FUNCTION_NAME) return;
  storedClientSecret.readEarly();
  keyRing.readEarly();
}

/** The client secrets. The key ring, which is needed next, loads beside them. */
export async function loadSecrets(): Promise<string[]> {
  return (await Promise.all([clientSecrets(), keyRing()]))[0];
}

/**
 * Loads the client secrets. If that takes a call, the record of the shop that the request claims is read
 * meanwhile. `getRecord` is for the shop that has been verified since. With the secrets in memory nothing is read
 * ahead, so a stranger cannot cause reads at will.
 */
export async function loadSecretsAndPrefetchRecord(
  claimed: Shop | undefined,
): Promise<{ secrets: string[]; getRecord(shop: Shop): Promise<ShopRecord> }> {
  const loading = claimed ? loadSecrets() : clientSecrets();
  const nextTurn = new Promise<undefined>((resolve) => setImmediate(resolve, undefined));
  const cold = !(await Promise.race([loading, nextTurn]));
  const [secrets, prefetched] = await Promise.all([
    loading,
    claimed && cold ? readRecord(claimed).catch(() => undefined) : undefined,
  ]);
  return { secrets, getRecord: async (shop) => (prefetched?.shop === shop ? prefetched : readRecordAndKeys(shop)) };
}
