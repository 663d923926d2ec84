import type { Context } from "aws-lambda";
import { type HttpEvent, type HttpResult, limitResponse, readEvent } from "../aws/http-api";
import { observed } from "../aws/telemetry";
import { ShopifyAuthError } from "../base/errors";
import { isObject } from "../base/json";
import { type Guard, headersToSet, replacement } from "./guard";
import { readSecretsEarly } from "./load";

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

export function onLambda<S>(name: string, guard: Guard<S>, handler: AppHandler<S, AppResult>): LambdaHandler {
  readSecretsEarly();
  return (event, context) =>
    observed(name, context, async () => {
      const outcome = await guard(readEvent(event), async (session) => handler(session, event, context as Context));
      if ("reply" in outcome) return outcome.reply;
      const result = toResult(outcome.result);
      const own = new Map(Object.entries(result.headers ?? {}).map(([key, value]) => [key.toLowerCase(), `${value}`]));
      const header = (key: string): string | undefined => own.get(key);
      const headers = Object.fromEntries([...own, ...headersToSet(outcome, header)]);
      const statusCode = result.statusCode ?? 200;
      return replacement(outcome, header) ?? limitResponse({ ...result, statusCode, headers });
    });
}

function toResult(value: AppResult): HttpResult {
  // It has `body` and `headers`, but would go out empty. Naming the class would load Node's whole fetch client.
  if (Object(value)[Symbol.toStringTag] === "Response") {
    throw new ShopifyAuthError(
      "invalid_setting",
      "The handler returned the web's Response. Use the wrapper's other form, such as authenticatedRequest, inside webHandler.",
    );
  }
  if (isResult(value)) return value;
  return { headers: { "content-type": "application/json" }, body: JSON.stringify(value ?? null) };
}

/** A record of the app's own can have a `body` too, such as `{ id: 7, body: "Call Monday" }`. */
function isResult(value: AppResult): value is HttpResult {
  if (!isObject(value)) return false;
  const keys = Object.keys(value);
  return typeof value.statusCode === "number" || (keys.length > 0 && keys.every((key) => RESULT_KEYS.includes(key)));
}
