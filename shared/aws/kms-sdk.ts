// Few requests need the KMS client. It is imported on first use, in the same way as the one in s3-sdk.ts.
export { GetPublicKeyCommand, KMSClient, SignCommand } from "@aws-sdk/client-kms";
