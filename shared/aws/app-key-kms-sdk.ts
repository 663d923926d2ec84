// Few requests need the KMS client, so it is imported on first use, and is a file of its own in a function's bundle.
// scripts/bundle.ts and infra/kms-client-file.ts find this module by its name, which no file of an app should have.
export { GetPublicKeyCommand, KMSClient, SignCommand } from "@aws-sdk/client-kms";
