import { ShopifyAuthError } from "../base/errors";

/**
 * Reads a parameter, and throws if it is repeated. Otherwise we might verify one value while the app uses the other.
 */
export function getSingleParameter(query: URLSearchParams, name: string): string | undefined {
  const values = query.getAll(name);
  if (values.length > 1) throw new ShopifyAuthError("invalid_request", `The ${name} parameter is repeated.`);
  return values[0];
}
