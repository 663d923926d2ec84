import type { IEventBus } from "aws-cdk-lib/aws-events";
import { PolicyStatement } from "aws-cdk-lib/aws-iam";
import type { IKey } from "aws-cdk-lib/aws-kms";
import { APP_KEY_ALGORITHM } from "../shared/aws/names";
import { DUE_INDEX, WAITING_FOLDER } from "../shared/aws/tables";
import type { FunctionName } from "../shared/config/routes";
import type { Storage } from "./storage";

/**
 * `ownHome` is the app's own `home` function, or a grantee of `grantWebhooks`. It may receive app/uninstalled and
 * shop/redact on routes of its own.
 */
export type RoleName = FunctionName | "ownHome";

/** What each function's role allows: the calls that its code makes, and no others. */
export function policyStatementsFor(
  name: RoleName,
  storage: Storage,
  bus: IEventBus,
  appKey: IKey | undefined,
): PolicyStatement[] {
  const allow = (resources: string[], ...actions: string[]): PolicyStatement =>
    new PolicyStatement({ actions, resources });
  const dynamo = (arn: string, ...actions: string[]): PolicyStatement =>
    allow([arn], ...actions.map((action) => `dynamodb:${action}`));
  const { tokens, nonces, payloads, clientSecretArn, keyRing } = storage;
  const keyArns = [tokens, keyRing].flatMap(({ encryptionKey }) => encryptionKey?.keyArn ?? []);

  // A function that hands out a token may have to refresh it, and to publish that it has been revoked.
  const tokenAccess = (...more: string[]): PolicyStatement[] => [
    dynamo(tokens.tableArn, "GetItem", "PutItem", ...more),
    allow([clientSecretArn, keyRing.policyArn], "secretsmanager:GetSecretValue"),
    // A given table or key ring may be encrypted under a key of the operator's.
    ...keyArns.map((arn) => allow([arn], "kms:Decrypt")),
    allow([bus.eventBusArn], "events:PutEvents"),
  ];

  // A function that hands out or checks a stored token uses the app key when that token has been revoked.
  const conditions = { StringEquals: { "kms:SigningAlgorithm": APP_KEY_ALGORITHM } };
  const sign = appKey ? [new PolicyStatement({ actions: ["kms:Sign"], resources: [appKey.keyArn], conditions })] : [];

  // For the functions that decide an uninstall or a redact. A Query needs the shop's name, so it cannot list shops. The
  // only S3 objects that they can read are encrypted.
  const lifeCycleAccess = (): PolicyStatement[] => [
    ...tokenAccess("DeleteItem", "Query"),
    dynamo(nonces.tableArn, "GetItem", "PutItem", "DeleteItem"),
    allow([payloads.arnForObjects("*")], "s3:PutObject", "s3:DeleteObject"),
    allow([payloads.arnForObjects(`${WAITING_FOLDER}/*`)], "s3:GetObject"),
    allow([payloads.bucketArn], "s3:ListBucket"),
    ...sign,
  ];

  switch (name) {
    case "install":
      return [dynamo(nonces.tableArn, "PutItem"), allow([clientSecretArn], "secretsmanager:GetSecretValue")];
    case "callback":
      return [...tokenAccess("DeleteItem"), dynamo(nonces.tableArn, "PutItem", "UpdateItem")];
    case "home":
      return [...tokenAccess("DeleteItem"), ...sign];
    case "token":
      return [...tokenAccess(), ...sign];
    case "refresh":
      return [...lifeCycleAccess(), dynamo(`${tokens.tableArn}/index/${DUE_INDEX.name}`, "Query")];
    case "webhooks":
    case "ownHome":
      return lifeCycleAccess();
  }
}
