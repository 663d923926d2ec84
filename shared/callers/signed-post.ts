import { isUtf8 } from "node:buffer";
import type { IncomingRequest } from "../aws/http-api";
import { addLogFields } from "../aws/telemetry";
import { ShopifyAuthError } from "../base/errors";
import { type JsonObject, parseObject } from "../base/json";
import type { AdminClient } from "../shopify/admin-client";
import { verifyBody } from "../shopify/hmac";
import { parseShop, type Shop } from "../shopify/shop";
import { MAX_BODY_BYTES } from "../shopify/webhook";
import { type AuthOutcome, runWithJsonErrors } from "./authenticator";
import { lazyAdminFor } from "./lazy-admin";
import { loadSecrets } from "./preload";

/** A Flow action, or a call to a fulfillment or carrier service. Shopify signs its body, but not its headers. */
export interface SignedPostSession<Payload = JsonObject> {
  /** From the body where that names one, as a Flow action's does. Otherwise from an unsigned header. */
  readonly shop: Shop;
  /** The body's JSON. An integer past 2^53 comes as a string. */
  readonly payload: Payload;
  readonly admin: AdminClient;
}

export function authenticateSignedPost<Result, Payload>(
  request: IncomingRequest,
  run: (session: SignedPostSession<Payload>) => Promise<Result>,
): Promise<AuthOutcome<Result>> {
  return runWithJsonErrors({}, async () => {
    const { method, headers } = request;
    if (method !== "POST") throw new ShopifyAuthError("invalid_request", "The request's method is not POST.");
    const { shop, payload } = verifySignedPost(await request.body(MAX_BODY_BYTES), headers, await loadSecrets());
    addLogFields({ shop });
    return run({ shop, payload: payload as Payload, admin: await lazyAdminFor(shop) });
  });
}

export function verifySignedPost(
  body: Buffer,
  headers: IncomingRequest["headers"],
  secrets: readonly string[],
): { shop: Shop; payload: JsonObject } {
  verifyBody(body, headers["x-shopify-hmac-sha256"], secrets);
  const payload = isUtf8(body) ? parseObject(body.toString().replace(/^\ufeff/, "")) : undefined;
  if (!payload) throw new ShopifyAuthError("invalid_request", "The request's body is not a JSON object in UTF-8.");
  // A webhook is signed in the same way, so the fields in which webhooks name their shop are read too.
  const named = payload.shopify_domain ?? payload.myshopify_domain ?? payload.shop_domain;
  return { shop: parseShop(named ?? headers["x-shopify-shop-domain"]), payload };
}
