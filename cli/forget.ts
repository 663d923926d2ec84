import { DeleteCommand } from "@aws-sdk/lib-dynamodb";
import { hasAppKey } from "../shared/aws/app-key";
import { db, ignoreConditionFailure } from "../shared/aws/dynamodb";
import { deletePayloads } from "../shared/aws/payload-bucket";
import { tokensTableName } from "../shared/aws/shop-items";
import { FORMAT_VERSION } from "../shared/aws/tables";
import { sleepBeforeRetry, withTimeLimit } from "../shared/base/deadline";
import { checkTokenWithShopify, isCheckCurrent, type TokenCheck } from "../shared/life-cycle/token-check";
import { parseTypedShop, type Shop } from "../shared/shopify/shop";
import { LEASE_WAIT_MS, type Lease, tryTakeLease } from "../shared/tokens/lease";
import { deleteOnlineTokens } from "../shared/tokens/online-token";
import { SHOP_ITEM, type ShopRecord } from "../shared/tokens/record-format";
import { isConnected, isRevoked } from "../shared/tokens/record-state";
import { blankRecord, busyError } from "../shared/tokens/shop-record";
import { CliError, type Command, EXIT } from "./common/command";
import { describeDeletion, listPendingDeletionsOf } from "./common/pending-deletions";
import { confirm } from "./common/prompt";
import { readRecordOfAnyFormat } from "./common/scan";

export const forget: Command = {
  name: "forget",
  summary: "Delete a shop's tokens and stored payloads. It publishes no event",
  args: ["SHOP"],
  flags: {
    yes: { help: "Do not ask first" },
    force: { help: "Delete a token that Shopify has not clearly revoked, or an item that cannot be read" },
  },
  connects: true,
  details: `Without --force, it deletes a token only once Shopify has said that it is revoked, and has refused the app key if
there is one. --force does not uninstall the app: your jobs cannot reach the shop until the merchant next opens it.

It drops the shop's unpublished events, but keeps a pending uninstall or redact. With the token gone, the next sweep
confirms and publishes that, so your app may erase a shop that is still installed. Logs, backups and the dead-letter
queue keep their data until it expires. If it is interrupted, run it again.

It needs s3:ListBucket and s3:DeleteObject on the payload bucket, and kms:Sign if there is an app key.`,
  async run({ args: [name], flags, out }) {
    const shop = parseTypedShop(name);
    const force = Boolean(flags.force);
    for (const one of await listPendingDeletionsOf(shop)) {
      out.note(
        `${shop} has ${describeDeletion(one)}. With the token gone, the next sweep confirms it, and your app may erase the shop even if it is still installed.`,
      );
    }
    // Before the token is checked, since a check that finds it revoked stores an event for the sweep to publish.
    if (!flags.yes && !(await confirm(`Delete the tokens and stored payloads of ${shop}? This cannot be undone.`))) {
      throw new CliError("Nothing was deleted. Answer yes, or give --yes.");
    }
    if (!force) await requireUninstalled(shop);

    const { lease, hadToken } = await deleteOfflineToken(shop, force);
    await lease.runAndReleaseOnError(async () => {
      await deleteOnlineTokens(lease);
      await deletePayloads(shop);
    });
    await lease.commitAndRelease();

    const waiting = await listPendingDeletionsOf(shop);
    const lines = [
      hadToken
        ? `Deleted the tokens and stored payloads of ${shop}.`
        : `${shop} had no offline token. Any online tokens and stored payloads were deleted.`,
      ...(waiting.length > 0 ? ["These pending webhooks are kept, and the sweep will publish them:"] : []),
      ...waiting.map((one) => `  ${describeDeletion(one)}`),
    ];
    out.result({ shop, hadToken, waiting }, lines.join("\n"));
    return EXIT.ok;
  },
};

function needsForce(record: ShopRecord): boolean {
  const { v, grant: token } = record;
  return v !== FORMAT_VERSION || (token !== undefined && (!isRevoked(token) || isConnected(record)));
}

/** Throws unless there is no token, or Shopify has revoked it and also refuses the app key, if there is one. */
async function requireUninstalled(shop: Shop): Promise<void> {
  for (let check: TokenCheck | undefined; ; ) {
    const record = await readRecordOfAnyFormat(shop);
    if (record && record.v !== FORMAT_VERSION)
      throw notForgottenError(shop, "its item has a format that this version does not read");
    if (!record?.grant || (isRevoked(record.grant) && !hasAppKey())) return;
    if (!check || !isCheckCurrent(check, record.grant)) {
      check = await checkTokenWithShopify(record, LEASE_WAIT_MS);
    } else if (check.answer === "key_refused") {
      return;
    } else if (check.answer === "works") {
      throw notForgottenError(
        shop,
        `${record.grant.dead ? "the app key gets a token" : "its token works"}, so the app is still installed`,
      );
    } else {
      const question = check.usedAppKey ? "whether the app key works" : "that its token is revoked";
      throw notForgottenError(shop, `Shopify has not clearly said ${question} (${check.reason})`);
    }
  }
}

/** One write takes the lease and deletes the token and unpublished events, unless the item has changed since we checked it. */
function deleteOfflineToken(shop: Shop, force: boolean): Promise<{ lease: Lease; hadToken: boolean }> {
  return withTimeLimit(LEASE_WAIT_MS, async () => {
    let hadToken = false;
    for (let round = 0; ; round++) {
      const seen = await readRecordOfAnyFormat(shop);
      if (seen && needsForce(seen) && !force) throw notForgottenError(shop, "it has just got a new token");
      hadToken ||= seen !== undefined && (seen.grant !== undefined || seen.v !== FORMAT_VERSION);
      if (seen && !seen.rev) await deleteWithoutRevision(shop);
      const lease = await tryTakeLease({ ...blankRecord(shop), rev: seen?.rev, lease: seen?.lease });
      if (lease) return { lease, hadToken };
      if (!(await sleepBeforeRetry(round))) throw busyError(shop);
    }
  });
}

/** No release writes such an item, and no lease can be taken on one. */
async function deleteWithoutRevision(shop: Shop): Promise<void> {
  const item = { TableName: tokensTableName(), Key: { shop, id: SHOP_ITEM } };
  await ignoreConditionFailure(
    db.send(new DeleteCommand({ ...item, ConditionExpression: "attribute_not_exists(rev)" })),
  );
}

function notForgottenError(shop: Shop, why: string): CliError {
  return new CliError(`${shop} was not forgotten: ${why}. To delete it all the same, give --force.`);
}
