import type { APIGatewayProxyEventV2 } from "aws-lambda";
import { offlineSession, shopify } from "./shopify";

export async function handler(event: APIGatewayProxyEventV2): Promise<object> {
  const { dest } = await shopify.session.decodeSessionToken(event.headers.authorization?.slice("Bearer ".length) ?? "");
  const session = await offlineSession(new URL(dest).host);
  const { data } = await new shopify.clients.Graphql({ session }).request("{ shop { name } }");
  return { statusCode: 200, body: JSON.stringify({ shop: session.shop, name: data.shop.name }) };
}
