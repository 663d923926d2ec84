/** The IAM action and resource that a recorded call needs. */
export function permissionFor({ service, operation, path, body }) {
  if (service === "s3") {
    const [, bucket] = path.split("/");
    return operation === "ListObjectsV2" ? `s3:ListBucket ${bucket}` : `s3:${operation} ${bucket}/*`;
  }
  const { TableName, IndexName, SecretId, Entries } = JSON.parse(body);
  return `${service}:${operation} ${SecretId ?? Entries?.[0].EventBusName ?? TableName}${IndexName ? `/index/${IndexName}` : ""}`;
}
