/** Shopify's leaky bucket. A call that does not fit costs nothing. */
export function spend(
  bucket: { used: number; at: number },
  { size, perSecond }: { size: number; perSecond: number },
  cost: number,
): { paid: boolean; available: number } {
  bucket.used = Math.max(0, bucket.used - (Math.max(0, Date.now() - bucket.at) / 1000) * perSecond);
  bucket.at = Date.now();
  const paid = bucket.used + cost <= size;
  if (paid) bucket.used += cost;
  return { paid, available: size - bucket.used };
}
