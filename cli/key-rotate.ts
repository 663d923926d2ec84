import { failedWith } from "../shared/aws/failure";
import { decryptForItem, encryptForItem, keyIdOf, loadKeyRing, parseKeyRing } from "../shared/aws/key-ring";
import { readSecret } from "../shared/aws/secrets";
import { getItem, itemsWithPrefix, putItemIfUnchanged } from "../shared/aws/shop-items";
import { digest, randomHex } from "../shared/base/crypto";
import { ENV, requiredEnv } from "../shared/base/env";
import type { Shop } from "../shared/shopify/shop";
import { takeLease } from "../shared/tokens/lease";
import { USER_PREFIX, type UserItem } from "../shared/tokens/online-token";
import { withTokenFields } from "../shared/tokens/record-state";
import { busyError, decryptTokens, readRecord } from "../shared/tokens/shop-record";
import { CliError, type Command } from "./common/command";
import { allShops, forEachShop, printTally } from "./common/scan";
import { cachesExpireAt, waitForInstances, writeSecret } from "./common/secret-store";

export const keyRotate: Command = {
  name: "key rotate",
  summary: "Add an encryption key, and encrypt every token again with it",
  flags: { resume: { help: "Add no key: only encrypt what an interrupted run has left" } },
  connects: true,
  async run({ flags, out }) {
    if (!flags.resume) await addKey();
    // Until then, an instance may still encrypt with the old key.
    await waitForInstances(cachesExpireAt(), out);
    const { current } = await loadKeyRing(true);
    const tally = await forEachShop(allShops(), out, ({ shop }) => reencryptShopIfNeeded(shop));
    return printTally(
      out,
      tally,
      `encrypted with ${current}`,
      "Old keys stay in the ring, so that backups can still be decrypted.",
      {
        key: current,
      },
    );
  },
};

async function addKey(): Promise<void> {
  const text = (await readSecret(requiredEnv(ENV.keyRing))) ?? "";
  parseKeyRing(text);
  const ring = JSON.parse(text);
  let number = 1;
  while (`k${number}` in ring) number++;
  try {
    // The version is named after the ring that it extends, so of two runs at once one fails, and no key is lost.
    await writeSecret(ENV.keyRing, { ...ring, current: `k${number}`, [`k${number}`]: randomHex(32) }, digest(text));
  } catch (error) {
    throw failedWith(error, "ResourceExistsException")
      ? new CliError("Another run has just added a key. Use --resume.")
      : error;
  }
}

async function reencryptShopIfNeeded(shop: Shop): Promise<boolean> {
  const ring = await loadKeyRing();
  const usesOldKey = (item?: { sealed: string }): boolean =>
    item !== undefined && keyIdOf(item.sealed) !== ring.current;
  const users: UserItem[] = [];
  for await (const page of itemsWithPrefix<UserItem>(shop, USER_PREFIX)) users.push(...page.filter(usesOldKey));
  const seen = await readRecord(shop);
  if (!usesOldKey(seen.grant) && !usesOldKey(seen.grant?.appKey?.token) && users.length === 0) return false;
  // An item that cannot be decrypted is reported before anything is written to it.
  if (seen.grant) await decryptTokens(seen, seen.grant);

  const lease = await takeLease(seen);
  const { record } = lease;
  const fields = await lease.runAndReleaseOnError(async () => {
    for (const key of users) {
      const user = await getItem<UserItem>(key);
      if (user)
        await putItemIfUnchanged(user.rev, {
          ...user,
          rev: randomHex(),
          sealed: encryptForItem(ring, user, await decryptForItem(user, user.sealed)),
        });
    }
    if (!record.grant) return {};
    const reencrypt = async (token: { sealed: string }): Promise<string> =>
      encryptForItem(ring, record, await decryptTokens(record, token));
    const appOnly = record.grant.appKey?.token;
    return {
      sealed: await reencrypt(record.grant),
      ...(appOnly && { appKey: { token: { ...appOnly, sealed: await reencrypt(appOnly) } } }),
    };
  });
  if (!(await lease.commitAndRelease((now) => withTokenFields(now, fields)))) throw busyError(shop);
  return true;
}
