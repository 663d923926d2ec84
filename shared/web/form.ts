import type { IncomingRequest } from "../aws/http-api";

/** The same as API Gateway's limit, so it matters only when the app runs on another server. */
const MAX_FORM_BYTES = 10 * 1024 * 1024;
const URL_ENCODED = /^application\/x-www-form-urlencoded\b/i;
const MULTIPART = /^multipart\/form-data\b/i;

export function hasFormBody({ headers: { "content-type": type = "" } }: IncomingRequest): boolean {
  return URL_ENCODED.test(type) || MULTIPART.test(type);
}

/** Reads a form's text fields. The result is empty if the body is not a form, or cannot be parsed. */
export async function readFormFields(request: IncomingRequest): Promise<URLSearchParams> {
  if (!hasFormBody(request)) return new URLSearchParams();
  const type = request.headers["content-type"] as string;
  const body = await request.body(MAX_FORM_BYTES);
  if (URL_ENCODED.test(type)) return new URLSearchParams(body.toString());

  // The first use of Response loads Node's whole fetch client, so it is used only for a multipart form.
  const parts = await new Response(new Uint8Array(body), { headers: { "content-type": type } })
    .formData()
    .catch(() => []);
  return new URLSearchParams([...parts].filter((part): part is [string, string] => typeof part[1] === "string"));
}
