import type * as S3 from "@aws-sdk/client-s3";
import { ENV, requiredEnv } from "../base/env";
import { awsClient, callAws } from "./sdk-client";

export interface PayloadLocation {
  readonly bucket: string;
  readonly key: string;
}

let client: (() => S3.S3Client) | undefined;

/** The S3 client is large and few requests need it, so it is loaded on first use. */
async function s3<T>(call: (client: S3.S3Client, sdk: typeof S3) => Promise<T>): Promise<T> {
  const sdk = await import("@aws-sdk/client-s3");
  client ??= awsClient("S3", (config) => new sdk.S3Client(config));
  const ready = client();
  return callAws("S3", () => call(ready, sdk));
}

export async function putPayload(shop: string, name: string, json: string): Promise<PayloadLocation> {
  const [Bucket, Key] = [requiredEnv(ENV.payloadBucket), `${shop}/${name}.json`];
  await s3((client, sdk) =>
    client.send(new sdk.PutObjectCommand({ Bucket, Key, Body: json, ContentType: "application/json" })),
  );
  return { bucket: Bucket, key: Key };
}

export function getPayload({ bucket, key }: PayloadLocation): Promise<string> {
  return s3(async (client, sdk) => {
    const { Body } = await client.send(new sdk.GetObjectCommand({ Bucket: bucket, Key: key }));
    return (await Body?.transformToString()) ?? "";
  });
}

export async function deletePayloads(shop: string): Promise<void> {
  const Bucket = requiredEnv(ENV.payloadBucket);
  const list = { Bucket, Prefix: `${shop}/`, MaxKeys: 50 };
  for (let more = true; more; ) {
    const { Contents = [], IsTruncated = false } = await s3((client, sdk) =>
      client.send(new sdk.ListObjectsV2Command(list)),
    );
    await Promise.all(
      Contents.map(({ Key }) => s3((client, sdk) => client.send(new sdk.DeleteObjectCommand({ Bucket, Key })))),
    );
    more = IsTruncated;
  }
}
