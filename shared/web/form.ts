import type { IncomingRequest } from "../aws/http-api";

/** API Gateway's limit. It matters only where a Request comes from some other server. */
const MAX_FORM_BYTES = 10 * 1024 * 1024;
const URL_ENCODED = /^application\/x-www-form-urlencoded\b/i;
const MULTIPART = /^multipart\/form-data\b/i;

export function hasFormBody({ headers: { "content-type": type = "" } }: IncomingRequest): boolean {
  return URL_ENCODED.test(type) || MULTIPART.test(type);
}

/** A form's text fields. Any other body has none, and neither has one that cannot be parsed. */
export async function readFormFields(request: IncomingRequest): Promise<URLSearchParams> {
  if (!hasFormBody(request)) return new URLSearchParams();
  const type = request.headers["content-type"] as string;
  const body = await request.body(MAX_FORM_BYTES);
  if (URL_ENCODED.test(type)) return new URLSearchParams(body.toString());

  // The first use of Response loads Node's whole fetch client, so only a multipart form pays for it.
  const parts = await new Response(new Uint8Array(body), { headers: { "content-type": type } })
    .formData()
    .catch(() => []);
  return new URLSearchParams([...parts].filter((part): part is [string, string] => typeof part[1] === "string"));
}
