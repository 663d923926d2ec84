import { offlineSession } from "./shopify";

export async function handler({ shop }: { shop: string }): Promise<object> {
  const { accessToken, expires, scope } = await offlineSession(shop);
  return { accessToken, expiresAt: expires?.toISOString() ?? null, scopes: scope?.split(",") };
}
