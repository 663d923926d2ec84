// Loads what a request needs from AWS before the app's code runs. On a cold start, the reads run in parallel.
import { clientSecrets, loadStoredClientSecret } from "../aws/client-secret";
import { loadKeyRing } from "../aws/key-ring";
import type { Shop } from "../shopify/shop";
import type { ShopRecord } from "../tokens/record-format";
import { readRecord, readRecordAndKeys } from "../tokens/shop-record";

/**
 * Starts reading both secrets while Lambda initializes. Outside Lambda, as in a build, no request may ever need them.
 */
export function readSecretsEarly(): void {
  if (!process.env.AWS_LAMBDA_FUNCTION_NAME) return;
  loadStoredClientSecret.readEarly();
  loadKeyRing.readEarly();
}

/** Returns the client secrets. It loads the key ring in parallel, since that is needed next. */
export async function loadSecrets(): Promise<string[]> {
  return (await Promise.all([clientSecrets(), loadKeyRing()]))[0];
}

/**
 * Loads the client secrets. If that takes a call to AWS, the record of the shop that the request claims is read in
 * parallel. Call `getRecord` with the shop once it is verified. When the secrets are cached, nothing is prefetched,
 * so an unauthenticated caller cannot cause a table read with each request.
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
