import { DeleteCommand, GetCommand, PutCommand } from "@aws-sdk/lib-dynamodb";
import { randomHex } from "../base/crypto";
import { sleepBeforeRetry, timeLeftMs, withTimeLimit } from "../base/deadline";
import { ENV, requiredEnv } from "../base/env";
import { ShopifyAuthError } from "../base/errors";
import { DAY, epochSeconds } from "../base/time";
import { db, ignoreConditionFailure } from "./dynamodb";
import { FORMAT_VERSION } from "./tables";
import { warn } from "./telemetry";

/** How long a delivery is remembered, to detect repeats. Shopify stops retrying after four hours. */
const REMEMBER_MS = DAY;
const LAST_WRITE_MS = 400;

export interface Published {
  readonly superseded: boolean;
  /** True if an earlier attempt published it, and not this caller. */
  readonly repeat: boolean;
}

function deliveryItemKey(key: string): { TableName: string; Key: { id: string } } {
  return { TableName: requiredEnv(ENV.noncesTable), Key: { id: `delivery#${key}` } };
}

/** Returns how the delivery was published, or undefined if it was not published in the last day. */
export async function readPublished(key: string): Promise<Published | undefined> {
  const { Item } = await db.send(new GetCommand({ ...deliveryItemKey(key), ConsistentRead: true }));
  return Item?.published ? { superseded: Item.superseded === true, repeat: true } : undefined;
}

/**
 * Runs `work` unless it has already succeeded for `key`. It stores `superseded`, so that a repeat gets the same result.
 * While `work` runs, a claim in the table makes concurrent repeats wait. The claim expires at the caller's deadline, so
 * that a repeat can take over after a crash.
 */
export async function publishOncePerDelivery(
  key: string,
  superseded: boolean,
  work: () => Promise<void>,
): Promise<Published> {
  const { TableName, Key } = deliveryItemKey(key);
  const item = {
    ...Key,
    v: FORMAT_VERSION,
    attempt: randomHex(),
    ttl: epochSeconds(Date.now() + REMEMBER_MS),
  };
  const own = { ":attempt": item.attempt };

  for (let round = 0; ; round++) {
    const claim = new PutCommand({
      TableName,
      Item: { ...item, claimedUntil: Math.ceil(Date.now() + timeLeftMs() - LAST_WRITE_MS) },
      ConditionExpression:
        "attribute_not_exists(published) AND (attribute_not_exists(id) OR attempt = :attempt OR claimedUntil < :now)",
      ExpressionAttributeValues: { ...own, ":now": Date.now() },
    });
    if (await ignoreConditionFailure(db.send(claim))) break;
    const published = await readPublished(key);
    if (published) return published;
    if (!(await sleepBeforeRetry(round))) throw new ShopifyAuthError("busy", "This delivery is still being handled.");
  }

  try {
    await withTimeLimit(timeLeftMs() - LAST_WRITE_MS, work);
  } catch (error) {
    const release = new DeleteCommand({
      TableName,
      Key,
      ConditionExpression: "attempt = :attempt",
      ExpressionAttributeValues: own,
    });
    await ignoreConditionFailure(db.send(release)).catch((failure) =>
      warn("The claim on a failed delivery was not released. A repeat has to wait until it expires.", failure),
    );
    throw error;
  }
  // The event has been published, so failing now would only make Shopify send the webhook again.
  await db
    .send(new PutCommand({ TableName, Item: { ...item, published: true, superseded: superseded || undefined } }))
    .catch((failure) => warn("A published delivery was not recorded, so a repeat would be published again.", failure));
  return { superseded, repeat: false };
}
