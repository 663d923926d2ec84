import { copyFileSync, mkdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { FileSystem, RemovalPolicy } from "aws-cdk-lib";
import type { RetentionDays } from "aws-cdk-lib/aws-logs";
import { BlockPublicAccess, Bucket, BucketEncryption } from "aws-cdk-lib/aws-s3";
import { BucketDeployment, CacheControl, Source } from "aws-cdk-lib/aws-s3-deployment";
import type { Construct } from "constructs";
import { cacheControl, hasContentHash } from "../shared/web/asset-names";
import { createLogGroup } from "./log-group";
import { acknowledgeNagRule } from "./synthesis";

/** A private bucket with these files of `folder`, and the uploads that put them there. */
export function createAssetsBucket(
  scope: Construct,
  folder: string,
  files: string[],
  retention: RetentionDays | undefined,
): { bucket: Bucket; uploads: BucketDeployment[] } {
  const bucket = new Bucket(scope, "Assets", {
    blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
    encryption: BucketEncryption.S3_MANAGED,
    enforceSSL: true,
    // Nothing is lost: the next deploy uploads the files again.
    removalPolicy: RemovalPolicy.DESTROY,
    autoDeleteObjects: true,
  });
  acknowledgeNagRule(bucket, "AwsSolutions-S1", "It holds only public files, and only CloudFront reads it.");
  const logGroup = createLogGroup(scope, "UploadLogs", { retention });

  function upload(id: string, names: string[]): BucketDeployment {
    // A copy, since CDK picks a folder's files only by glob, and a file's name can read as one.
    const copy = FileSystem.mkdtemp("shopify-auth-cdn-");
    try {
      for (const name of names) {
        mkdirSync(dirname(join(copy, name)), { recursive: true });
        copyFileSync(join(folder, name), join(copy, name));
      }
      return new BucketDeployment(scope, id, {
        destinationBucket: bucket,
        sources: [Source.asset(copy)],
        cacheControl: [CacheControl.fromString(cacheControl(names[0] as string))],
        // An open tab still asks for the previous build's files.
        prune: false,
        logGroup,
      });
    } finally {
      rmSync(copy, { recursive: true, force: true });
    }
  }

  // One upload sets one Cache-Control.
  const groups = { Hashed: files.filter(hasContentHash), Unhashed: files.filter((name) => !hasContentHash(name)) };
  const uploads = Object.entries(groups).flatMap(([id, names]) => (names.length > 0 ? upload(id, names) : []));
  const [first, second] = uploads;
  // Upload the files with a hash in their name first, since the others may refer to them.
  if (first && second) second.node.addDependency(first);
  const uploader = first?.handlerRole.node.scope;
  for (const rule of ["IAM4", "IAM5", "L1"]) {
    if (uploader)
      acknowledgeNagRule(uploader, `AwsSolutions-${rule}`, "CDK defines this function, which uploads the files.");
  }
  return { bucket, uploads };
}
