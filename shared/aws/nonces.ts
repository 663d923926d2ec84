import { PutCommand, UpdateCommand } from "@aws-sdk/lib-dynamodb";
import { randomHex } from "../base/crypto";
import { ENV, requiredEnv } from "../base/env";
import { epochSeconds } from "../base/time";
import { db, ignoreConditionFailure } from "./dynamodb";
import { FORMAT_VERSION } from "./tables";

export interface Nonce {
  /** A digest of the shop and the browser's cookie. The table holds neither. */
  readonly binding: string;
  readonly mode: "offline" | "online";
  readonly optionalScopes: string[];
  /** The place in the app to land on. Absent for its home. */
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
        // A copy of this write that arrives late must not make a used nonce new again.
        ConditionExpression: "attribute_not_exists(id)",
      }),
    ),
  );
}

/** Marks the nonce as used, if it is live, unused and bound to this shop and browser. Else changes nothing. */
export async function markNonceUsed(state: string, binding: string): Promise<Nonce | undefined> {
  const result = await ignoreConditionFailure(
    db.send(
      new UpdateCommand({
        TableName: requiredEnv(ENV.noncesTable),
        Key: { id: `nonce#${state}` },
        UpdateExpression: "SET usedBy = :attempt",
        // TTL deletes days late, and a write whose reply was lost is repeated.
        ConditionExpression:
          "binding = :binding AND expiresAt > :now AND (attribute_not_exists(usedBy) OR usedBy = :attempt)",
        ExpressionAttributeValues: { ":attempt": randomHex(), ":binding": binding, ":now": Date.now() },
        ReturnValues: "ALL_NEW",
      }),
    ),
  );
  return result?.Attributes as Nonce | undefined;
}
