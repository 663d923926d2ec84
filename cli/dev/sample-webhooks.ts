import { json, type LocalRequest, type Responder } from "../../dev/server";

/**
 * Answers Shopify CLI's sample webhooks with 200. They are signed, but name a shop that does not exist, or two
 * different shops. So the app rightly refuses them, and the CLI would report a failed delivery.
 */
export function acceptSampleWebhooks(respond: Responder, onSample: () => void): Responder {
  return async (request) => {
    const response = await respond(request);
    // A wrong signature gets 401, and stays a fault.
    if (response?.status !== 400 || !isSampleWebhook(request)) return response;
    response.stream?.destroy();
    onSample();
    return json(200, { outcome: "sample" });
  };
}

function isSampleWebhook({ headers, body }: LocalRequest): boolean {
  if (!headers["x-shopify-hmac-sha256"]) return false;
  const inHeader = headers["x-shopify-shop-domain"];
  const inBody = body.toString().match(/"(?:shop|myshopify)_domain"\s*:\s*"([^"]+)"/)?.[1];
  if ([inHeader, inBody].includes("{shop}.myshopify.com")) return true;
  // `shopify app dev` puts the development store's name in the header of a sample that is about another.
  return headers["x-shopify-test"] === "true" && inBody !== undefined && inBody !== inHeader;
}
