/** Shopify's leaky bucket. A call that does not fit costs nothing. */
export function takeFromBucket(
  bucket: { used: number; at: number },
  { size, perSecond }: { size: number; perSecond: number },
  cost: number,
): { allowed: boolean; available: number } {
  bucket.used = Math.max(0, bucket.used - (Math.max(0, Date.now() - bucket.at) / 1000) * perSecond);
  bucket.at = Date.now();
  const allowed = bucket.used + cost <= size;
  if (allowed) bucket.used += cost;
  return { allowed, available: size - bucket.used };
}
