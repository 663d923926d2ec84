import { ShopifyAuthError } from "../base/errors";

/** A parameter that may stand once. With two, a check and its use could each read a different one. */
export function getSingleParameter(query: URLSearchParams, name: string): string | undefined {
  const values = query.getAll(name);
  if (values.length > 1) throw new ShopifyAuthError("invalid_request", `The ${name} parameter is repeated.`);
  return values[0];
}
