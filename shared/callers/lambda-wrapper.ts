import type { Context } from "aws-lambda";
import { enforceResponseSizeLimit, type HttpEvent, type HttpResult, readEvent } from "../aws/http-api";
import { runInvocation } from "../aws/telemetry";
import { ShopifyAuthError } from "../base/errors";
import { isObject } from "../base/json";
import { type Authenticator, headersToSet, replacementIfNotHtml } from "./authenticator";
import { readSecretsEarly } from "./preload";

/**
 * An HTTP API's result, or any other value, which is sent as JSON. An object counts as a result if its `statusCode` is
 * a number, or if it has keys and all of them are a result's. The status is 200 by default.
 */
export type AppResult = HttpResult | object | string | number | boolean | null;

export type AppHandler<S, Result = HttpResult> = (
  session: S,
  event: HttpEvent,
  context: Context,
) => Result | Promise<Result>;
export type LambdaHandler = (event: HttpEvent, context?: Context) => Promise<HttpResult>;

const RESULT_KEYS = ["statusCode", "body", "headers", "cookies", "isBase64Encoded"];

export function wrapLambdaHandler<S>(
  name: string,
  authenticate: Authenticator<S>,
  handler: AppHandler<S, AppResult>,
): LambdaHandler {
  readSecretsEarly();
  return (event, context) =>
    runInvocation(name, context, async () => {
      const outcome = await authenticate(readEvent(event), async (session) =>
        handler(session, event, context as Context),
      );
      if ("reply" in outcome) return outcome.reply;
      const result = toHttpResult(outcome.result);
      const appHeaders = new Map(
        Object.entries(result.headers ?? {}).map(([key, value]) => [key.toLowerCase(), `${value}`]),
      );
      const header = (key: string): string | undefined => appHeaders.get(key);
      const headers = Object.fromEntries([...appHeaders, ...headersToSet(outcome, header)]);
      const statusCode = result.statusCode ?? 200;
      return replacementIfNotHtml(outcome, header) ?? enforceResponseSizeLimit({ ...result, statusCode, headers });
    });
}

function toHttpResult(value: AppResult): HttpResult {
  // A Response has `body` and `headers`, but Lambda would send it empty. `instanceof Response` is avoided, since it
  // would load Node's whole fetch client.
  if (Object(value)[Symbol.toStringTag] === "Response") {
    throw new ShopifyAuthError(
      "invalid_setting",
      "The handler returned the web's Response. Use the wrapper's other form, such as authenticatedRequest, inside webHandler.",
    );
  }
  if (isHttpResult(value)) return value;
  return { headers: { "content-type": "application/json" }, body: JSON.stringify(value ?? null) };
}

/** Tells an HTTP result from the app's own data, which can have a `body` too: `{ id: 7, body: "Call Monday" }`. */
function isHttpResult(value: AppResult): value is HttpResult {
  if (!isObject(value)) return false;
  const keys = Object.keys(value);
  return typeof value.statusCode === "number" || (keys.length > 0 && keys.every((key) => RESULT_KEYS.includes(key)));
}
