// Import this module with import(): the S3 client is large, and few requests need it.
import {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
} from "@aws-sdk/client-s3";
import { ENV, requiredEnv } from "../base/env";
import { awsClient, callAws } from "./client";

export interface PayloadLocation {
  readonly bucket: string;
  readonly key: string;
}

const client = awsClient("S3", (config) => new S3Client(config));

export async function putPayload(shop: string, name: string, json: string): Promise<PayloadLocation> {
  const [Bucket, Key] = [requiredEnv(ENV.payloadBucket), `${shop}/${name}.json`];
  const command = new PutObjectCommand({ Bucket, Key, Body: json, ContentType: "application/json" });
  await callAws("S3", () => client().send(command));
  return { bucket: Bucket, key: Key };
}

export function getPayload({ bucket, key }: PayloadLocation): Promise<string> {
  return callAws("S3", async () => {
    const { Body } = await client().send(new GetObjectCommand({ Bucket: bucket, Key: key }));
    return (await Body?.transformToString()) ?? "";
  });
}

export async function deletePayloads(shop: string): Promise<void> {
  const Bucket = requiredEnv(ENV.payloadBucket);
  for (let more = true; more; ) {
    const list = new ListObjectsV2Command({ Bucket, Prefix: `${shop}/`, MaxKeys: 50 });
    const { Contents = [], IsTruncated = false } = await callAws("S3", () => client().send(list));
    await Promise.all(
      Contents.map(({ Key }) => callAws("S3", () => client().send(new DeleteObjectCommand({ Bucket, Key })))),
    );
    more = IsTruncated;
  }
}
