import { Duration, RemovalPolicy } from "aws-cdk-lib";
import { AttributeType, BillingMode, type ITable, ProjectionType, Table } from "aws-cdk-lib/aws-dynamodb";
import type { IKey } from "aws-cdk-lib/aws-kms";
import { BlockPublicAccess, Bucket, BucketEncryption } from "aws-cdk-lib/aws-s3";
import { CfnSecret, type ISecret } from "aws-cdk-lib/aws-secretsmanager";
import type { Construct } from "constructs";
import { DUE_INDEX, NONCES_TABLE, TOKENS_TABLE, TTL_ATTRIBUTE } from "../shared/aws/tables";
import type { ShopifyAuthProps } from "./props";
import { acknowledgeNagRule } from "./synthesis";

/** The resource is kept when the stack is deleted, but not when the deploy that creates it is rolled back. */
export const RETAIN_EXCEPT_ON_CREATE = RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE;

const ON_DEMAND = { billingMode: BillingMode.PAY_PER_REQUEST, timeToLiveAttribute: TTL_ATTRIBUTE };

export interface Storage {
  readonly tokens: ITable;
  readonly nonces: Table;
  readonly clientSecretArn: string;
  readonly keyRing: SecretReference;
  readonly payloads: Bucket;
}

interface SecretReference {
  /** What GetSecretValue takes, and what a policy has to name. They differ for a secret whose full ARN is unknown. */
  readonly id: string;
  readonly policyArn: string;
  readonly encryptionKey?: IKey;
}

/**
 * The ids in this file, and how each secret is generated, must never change: CloudFormation would replace the
 * resource or overwrite the secret, and every shop would be disconnected. A test pins them.
 */
export function createStorage(scope: Construct, props: ShopifyAuthProps): Storage {
  const tokens = props.tokensTable ?? createTokensTable(scope);

  const nonces = new Table(scope, "Nonces", {
    ...ON_DEMAND,
    partitionKey: { name: NONCES_TABLE.partitionKey, type: AttributeType.STRING },
    removalPolicy: RemovalPolicy.DESTROY,
  });
  acknowledgeNagRule(
    nonces,
    "AwsSolutions-DDB3",
    "Its items live a day at most, and a restore would revive used nonces.",
  );

  // CDK's Secret always generates a value, and a placeholder would verify signatures. This one starts empty.
  const clientSecret = new CfnSecret(scope, "ClientSecret", { description: "The Shopify app's client secret" });
  acknowledgeNagRule(
    clientSecret,
    "AwsSolutions-SMG4",
    "Only Shopify's dashboard can issue a new one. See `secret rotate`.",
  );

  const keyRing = props.keyRing ? secretReference(props.keyRing) : createKeyRing(scope);

  const payloads = new Bucket(scope, "Payloads", {
    blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
    encryption: BucketEncryption.S3_MANAGED,
    enforceSSL: true,
    removalPolicy: RETAIN_EXCEPT_ON_CREATE,
    // As long as the dead-letter queue keeps an event that refers to a payload.
    lifecycleRules: [{ expiration: Duration.days(14) }],
  });
  acknowledgeNagRule(payloads, "AwsSolutions-S1", "Access logs would keep shops' names after they have been erased.");

  return { tokens, nonces, clientSecretArn: clientSecret.ref, keyRing, payloads };
}

function createTokensTable(scope: Construct): Table {
  const tokens = new Table(scope, "Tokens", {
    ...ON_DEMAND,
    partitionKey: { name: TOKENS_TABLE.partitionKey, type: AttributeType.STRING },
    sortKey: { name: TOKENS_TABLE.sortKey, type: AttributeType.STRING },
    pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
    deletionProtection: true,
    // Plain RETAIN: otherwise the rollback of a first deploy would try to delete it, and fail on its deletion
    // protection.
    removalPolicy: RemovalPolicy.RETAIN,
  });
  tokens.addGlobalSecondaryIndex({
    indexName: DUE_INDEX.name,
    partitionKey: { name: DUE_INDEX.partitionKey, type: AttributeType.NUMBER },
    sortKey: { name: DUE_INDEX.sortKey, type: AttributeType.NUMBER },
    projectionType: ProjectionType.KEYS_ONLY,
  });
  return tokens;
}

function createKeyRing(scope: Construct): SecretReference {
  const keyRing = new CfnSecret(scope, "KeyRing", {
    // Left as it was first deployed, so that CloudFormation never has to update this secret.
    description: "The keys that seal the shops' tokens. Without them, every shop is disconnected",
    generateSecretString: {
      secretStringTemplate: '{"current":"k1"}',
      generateStringKey: "k1",
      passwordLength: 64,
      excludePunctuation: true,
    },
  });
  keyRing.applyRemovalPolicy(RETAIN_EXCEPT_ON_CREATE);
  acknowledgeNagRule(
    keyRing,
    "AwsSolutions-SMG4",
    "A new key needs every token to be encrypted again. See `key rotate`.",
  );
  return { id: keyRing.ref, policyArn: keyRing.ref };
}

function secretReference({ secretFullArn, secretArn, secretName, encryptionKey }: ISecret): SecretReference {
  if (secretFullArn) return { id: secretFullArn, policyArn: secretFullArn, encryptionKey };
  // Secrets Manager adds six characters to a name. It misreads the partial ARN of a name that ends like "-tokens".
  const id = secretArn.endsWith(`:secret:${secretName}`) ? secretName : secretArn;
  return { id, policyArn: `${secretArn}-??????`, encryptionKey };
}
