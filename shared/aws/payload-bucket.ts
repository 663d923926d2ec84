import { ENV, requiredEnv } from "../base/env";
import type * as S3 from "./s3-sdk";
import { createServiceCaller, type ServiceCaller } from "./sdk-client";

export interface PayloadLocation {
  readonly bucket: string;
  readonly key: string;
}

let caller: ServiceCaller<S3.S3Client> | undefined;

async function loadS3(): Promise<typeof S3 & { callS3: ServiceCaller<S3.S3Client> }> {
  const sdk = await import("./s3-sdk");
  caller ??= createServiceCaller("S3", (options) => new sdk.S3Client(options));
  return { ...sdk, callS3: caller };
}

export async function putPayload(shop: string, name: string, json: string): Promise<PayloadLocation> {
  const { callS3, PutObjectCommand } = await loadS3();
  const [Bucket, Key] = [requiredEnv(ENV.payloadBucket), `${shop}/${name}.json`];
  const put = new PutObjectCommand({ Bucket, Key, Body: json, ContentType: "application/json" });
  await callS3((client) => client.send(put));
  return { bucket: Bucket, key: Key };
}

export async function getPayload({ bucket, key }: PayloadLocation): Promise<string> {
  const { callS3, GetObjectCommand } = await loadS3();
  return callS3(async (client) => {
    const { Body } = await client.send(new GetObjectCommand({ Bucket: bucket, Key: key }));
    return (await Body?.transformToString()) ?? "";
  });
}

export async function deletePayloads(shop: string): Promise<void> {
  const { callS3, DeleteObjectCommand, ListObjectsV2Command } = await loadS3();
  const Bucket = requiredEnv(ENV.payloadBucket);
  const list = { Bucket, Prefix: `${shop}/`, MaxKeys: 50 };
  for (let more = true; more; ) {
    const { Contents = [], IsTruncated = false } = await callS3((client) =>
      client.send(new ListObjectsV2Command(list)),
    );
    await Promise.all(
      Contents.map(({ Key }) => callS3((client) => client.send(new DeleteObjectCommand({ Bucket, Key })))),
    );
    more = IsTruncated;
  }
}
