import type { APIGatewayProxyEventV2 } from "aws-lambda";
import { adapt, shopify, storage } from "./shopify";

export async function handler(event: APIGatewayProxyEventV2): Promise<object> {
  const { headers, ...raw } = adapt(event);
  const { session } = await shopify.auth.callback({ expiring: true, ...raw });
  await storage.storeSession(session);
  const location = await shopify.auth.getEmbeddedAppUrl(raw);
  return { statusCode: 302, headers: { location }, cookies: headers["set-cookie"] };
}
