import { Token } from "aws-cdk-lib";
import { CfnKey, type IKey, Key, KeySpec, KeyUsage } from "aws-cdk-lib/aws-kms";
import type { Construct } from "constructs";
import { parseKeyArn } from "../shared/aws/app-key";
import { invalidSetting } from "../shared/base/env";
import type { ShopifyAuthProps } from "./props";
import type { Stacks } from "./stacks";
import { RETAIN_EXCEPT_ON_CREATE } from "./storage";
import { warn } from "./synthesis";

/** The id must never change: CloudFormation would make a new key, which Shopify does not know. A test pins it. */
export function createOrCheckAppKey(scope: Construct, { appKey }: ShopifyAuthProps, stacks: Stacks): IKey | undefined {
  if (!appKey) return undefined;
  if (appKey !== true) return checkGivenKey(scope, appKey, stacks);
  return new Key(scope, "AppKey", {
    description: `Signs the Shopify app's client assertions, for ${scope.node.path}`,
    keySpec: KeySpec.RSA_3072,
    keyUsage: KeyUsage.SIGN_VERIFY,
    removalPolicy: RETAIN_EXCEPT_ON_CREATE,
  });
}

function checkGivenKey(scope: Construct, key: IKey, stacks: Stacks): IKey {
  const refusalError = (problem: string): Error => invalidSetting("The appKey prop", problem);
  if (typeof key.keyArn !== "string") throw refusalError("must be true or a KMS key. For an ARN, use Key.fromKeyArn()");
  if ("aliasName" in key || key.keyArn.includes(":alias/")) {
    throw refusalError(
      "cannot be an alias, since Shopify knows the key by its id. Give the key itself, or use Key.fromLookup()",
    );
  }
  if (!Token.isUnresolved(key.keyArn) && !parseKeyArn(key.keyArn)) {
    throw refusalError("must have the ARN of a KMS key, such as arn:aws:kms:REGION:ACCOUNT:key/ID");
  }
  // Key.fromCfnKey() puts the key below its resource. An imported key has none: `key public` checks its kind.
  const resource = [key.node.defaultChild, key.node.scope].find((one) => one instanceof CfnKey);
  if (resource && !canBeRsaSigningKey(resource)) {
    throw refusalError(
      "must be an RSA signing key. Make it with keySpec: KeySpec.RSA_3072 and keyUsage: KeyUsage.SIGN_VERIFY",
    );
  }
  if (stacks.isInOther(key, "account")) {
    warn(
      scope,
      "appKey",
      "The appKey prop is a key of another account. Its key policy must allow kms:Sign and kms:GetPublicKey to this account.",
    );
  }
  return key;
}

function canBeRsaSigningKey({ keySpec = "", keyUsage = "" }: CfnKey): boolean {
  return (
    (Token.isUnresolved(keySpec) || keySpec.startsWith("RSA_")) &&
    (Token.isUnresolved(keyUsage) || keyUsage === KeyUsage.SIGN_VERIFY)
  );
}
