import { PutCommand, UpdateCommand } from "@aws-sdk/lib-dynamodb";
import { randomHex } from "../base/crypto";
import { ENV, requiredEnv } from "../base/env";
import { epochSeconds } from "../base/time";
import { db, ignoreConditionFailure } from "./dynamodb";
import { FORMAT_VERSION } from "./tables";

export interface Nonce {
  /** A digest of the shop and the browser's cookie. Neither is stored in the table itself. */
  readonly binding: string;
  readonly mode: "offline" | "online";
  readonly optionalScopes: string[];
  /** The path in the app to return to. Absent for the home page. */
  readonly returnTo?: string;
  readonly expiresAt: number;
}

export async function putNonce(state: string, nonce: Nonce): Promise<void> {
  const Item = { id: `nonce#${state}`, v: FORMAT_VERSION, ...nonce, ttl: epochSeconds(nonce.expiresAt) };
  await ignoreConditionFailure(
    db.send(
      new PutCommand({
        TableName: requiredEnv(ENV.noncesTable),
        Item,
        // If a retried copy of this write arrives late, it must not make a used nonce valid again.
        ConditionExpression: "attribute_not_exists(id)",
      }),
    ),
  );
}

/**
 * Marks the nonce as used, if it is unexpired, unused and bound to this shop and browser. Otherwise returns undefined.
 */
export async function markNonceUsed(state: string, binding: string): Promise<Nonce | undefined> {
  const result = await ignoreConditionFailure(
    db.send(
      new UpdateCommand({
        TableName: requiredEnv(ENV.noncesTable),
        Key: { id: `nonce#${state}` },
        UpdateExpression: "SET usedBy = :attempt",
        // The expiry is checked here, since TTL can delete days late. `usedBy = :attempt` lets the SDK's retry of this
        // write succeed.
        ConditionExpression:
          "binding = :binding AND expiresAt > :now AND (attribute_not_exists(usedBy) OR usedBy = :attempt)",
        ExpressionAttributeValues: { ":attempt": randomHex(), ":binding": binding, ":now": Date.now() },
        ReturnValues: "ALL_NEW",
      }),
    ),
  );
  return result?.Attributes as Nonce | undefined;
}
