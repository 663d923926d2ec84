import { fingerprintOf, parseClientSecret, type StoredClientSecret } from "../shared/aws/client-secret";
import { readSecret, STALE_SECRET_MS } from "../shared/aws/secrets";
import { ENV, requiredEnv } from "../shared/base/env";
import { hasCode, ShopifyAuthError } from "../shared/base/errors";
import { toIso } from "../shared/base/time";
import { publishIfRevoked } from "../shared/tokens/pending-work";
import type { ShopRecord } from "../shared/tokens/record-format";
import { readRecord } from "../shared/tokens/shop-record";
import { forceRefresh } from "../shared/tokens/working-token";
import { CliError, type Command, EXIT, type Output } from "./common/command";
import { askForSecret } from "./common/prompt";
import { allShops, forEachShop, printTally } from "./common/scan";
import { cachesExpireAt, waitForInstances, writeSecret } from "./common/secret-store";

export const secretSet: Command = {
  name: "secret set",
  summary: "Store the app's client secret, from a prompt or standard input",
  connects: true,
  async run({ out }) {
    await writeSecret(ENV.clientSecret, { current: await askForSecret("Client secret") });
    out.result(
      { stored: true },
      "The client secret is stored. Instances that had another will read it within five minutes.",
    );
    return EXIT.ok;
  },
};

export const secretRotate: Command = {
  name: "secret rotate",
  summary: "Move to a new client secret, and refresh every shop's token with it",
  flags: { finish: { help: "Stop accepting the old secret, once you have revoked it at Shopify" } },
  connects: true,
  details: `Revoking a secret also revokes the tokens that were issued under it, so keep to this order:
  1. Generate a new secret in the Dev Dashboard. Do not revoke the old one yet.
  2. Run this command, and paste the new secret. It tests the secret on one shop, stores both, waits about five minutes
     for the functions' caches, and refreshes every shop's token.
  3. Fix any shops that it lists. A non-expiring token needs "migrate", and a frozen shop has to reopen.
  4. Run this command again with the same new secret, at the time that it printed, about 65 minutes after step 2. Until
     then, an instance that cannot reach Secrets Manager may still get tokens with the old secret.
  5. When it says that you can, revoke the old secret in the Dev Dashboard.
  6. Run this command with --finish.`,
  async run({ flags, out }) {
    const stored = parseClientSecret(await readSecret(requiredEnv(ENV.clientSecret)));
    if (flags.finish) {
      await writeSecret(ENV.clientSecret, { current: stored.current });
      out.result({ finished: true }, "Only the new client secret is accepted from now on.");
      return EXIT.ok;
    }
    const { current, currentFrom = 0 } = await startOrResumeRotation(
      stored,
      await askForSecret("New client secret"),
      out,
    );
    await waitForInstances(currentFrom, out);

    // An instance that cannot reach Secrets Manager may get tokens with the old secret until this time. So only a run
    // that starts later proves that no such token is left.
    const revokeAfter = currentFrom + STALE_SECRET_MS;
    const conclusive = Date.now() >= revokeAfter;
    const tally = await forEachShop(allShops(), out, ({ shop }) => refreshUnderSecretIfNeeded(current, shop));
    const complete = tally.failed.length === 0;
    const advice = [
      !complete &&
        "Revoking the old secret would disconnect those shops. Run this again with the same new secret to retry them.",
      !conclusive &&
        `Do not revoke the old secret yet: an instance that cannot reach Secrets Manager may use it until ${toIso(revokeAfter)}. After that, run this again with the same new secret.`,
      complete &&
        conclusive &&
        'You can revoke the old secret at Shopify now. Then run "shopify-auth secret rotate --finish".',
    ];
    const more = { canRevoke: complete && conclusive, revokeAfter: toIso(revokeAfter) };
    return printTally(out, tally, "refreshed", advice.filter(Boolean).join("\n"), more);
  },
};

/** Stores both secrets. A second run with the same new secret continues the first run's rotation. */
async function startOrResumeRotation(
  stored: StoredClientSecret,
  next: string,
  out: Output,
): Promise<StoredClientSecret> {
  if (stored.previous && next === stored.current) {
    if (stored.currentFrom) return stored;
    // Someone stored the pair by hand, at a time that we do not know.
    const dated = { ...stored, currentFrom: Date.now() };
    await writeSecret(ENV.clientSecret, dated);
    return dated;
  }
  if (next === stored.current)
    throw new CliError("That is the secret already in use. Generate a new one at Shopify first.");
  if (stored.previous) {
    throw new CliError(
      'A rotation to another secret is not finished. Run this again with that secret. If it was wrong, go back with "secret set".',
    );
  }
  if (!(await trySecretOnOneShop(next))) {
    out.note(
      'The new secret was not tested, since no token could be refreshed. If it is wrong, put the old one back with "secret set".',
    );
  }
  const rotating = { current: next, previous: stored.current, currentFrom: cachesExpireAt() };
  await writeSecret(ENV.clientSecret, rotating);
  out.note("Both secrets are stored.");
  return rotating;
}

/** Refreshes one shop's token with the new secret before that is stored, so that a typo does no harm. */
async function trySecretOnOneShop(secret: string): Promise<boolean> {
  let tries = 0;
  for await (const { shop, grant: storedToken } of allShops()) {
    if (!storedToken?.refreshExpiresAt || storedToken.dead) continue;
    try {
      if ((await forceRefresh(await readRecord(shop), secret)).stored.issuedUnder === fingerprintOf(secret))
        return true;
    } catch (error) {
      if (hasCode(error, "client_secret_rejected", "grant_refused")) {
        throw new CliError("Shopify does not accept the new secret, so it was not stored.");
      }
      if (!hasCode(error, "shop_unavailable", "reauthorization_required", "not_installed")) throw error;
    }
    if (++tries === 10) break;
  }
  return false;
}

async function refreshUnderSecretIfNeeded(secret: string, shop: ShopRecord["shop"]): Promise<boolean> {
  const seen = await readRecord(shop);
  const storedToken = seen.grant;
  if (!storedToken || storedToken.dead || storedToken.issuedUnder === fingerprintOf(secret)) return false;
  if (!storedToken.refreshExpiresAt) {
    throw new ShopifyAuthError(
      "grant_refused",
      'Its token does not expire, so it cannot be refreshed. Run "shopify-auth migrate".',
    );
  }
  try {
    const refreshed = await publishIfRevoked(forceRefresh(seen, secret));
    // We may have waited for another caller's refresh, which used the old secret. If so, refresh again.
    return refreshed.stored.issuedUnder === fingerprintOf(secret) || refreshUnderSecretIfNeeded(secret, shop);
  } catch (error) {
    // A shop that has uninstalled or needs reauthorization has no token left to move to the new secret.
    if (hasCode(error, "reauthorization_required", "not_installed")) return false;
    throw error;
  }
}
