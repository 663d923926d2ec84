import { ShopifyAuthError } from "../base/errors";

/** A validated `{name}.myshopify.com` domain. Only this module can create one. */
export type Shop = string & { readonly __checked: "shop" };

// The pattern must match the whole text, since the client secret is sent to this host.
const DOMAIN = /^[a-z0-9][a-z0-9-]{0,62}\.myshopify\.com$/i;

export function asShop(text: unknown): Shop | undefined {
  return typeof text === "string" && DOMAIN.test(text) ? (text.toLowerCase() as Shop) : undefined;
}

/** Parses a shop's domain in the form that Shopify sends. */
export function parseShop(text: unknown): Shop {
  const shop = asShop(text);
  if (shop) return shop;
  const problem = text ? "is not valid" : "is missing";
  throw new ShopifyAuthError(
    "invalid_shop",
    `The shop ${problem}. Use its myshopify.com name, such as example.myshopify.com, not its storefront's domain.`,
  );
}

/** Parses a shop in any form that people type: a bare name, a domain, or a URL from the admin. */
export function parseTypedShop(text: unknown): Shop {
  if (typeof text !== "string" || /[#@\\]/.test(text)) return parseShop(text);
  const [host = "", ...path] = text
    .trim()
    .replace(/^https?:\/\//i, "")
    .split(/[/?]/);
  const name = host.toLowerCase() === "admin.shopify.com" && path[0] === "store" ? path[1] : host;
  return parseShop(!name || name.includes(".") ? name : `${name}.myshopify.com`);
}
