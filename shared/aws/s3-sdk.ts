// The S3 client is large, and few requests need it, so it is imported on first use. Importing it through this module
// lets a bundler leave out the other commands. Our own functions bundle it as a separate file: see scripts/bundle.ts.
export {
  DeleteObjectCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
} from "@aws-sdk/client-s3";
