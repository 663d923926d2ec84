import { AsyncLocalStorage } from "node:async_hooks";
import { channel } from "node:diagnostics_channel";
import { Logger } from "@aws-lambda-powertools/logger";
import { Metrics } from "@aws-lambda-powertools/metrics";
import { withTimeLimit } from "../base/deadline";
import { cachePerEnvironment, ENV } from "../base/env";
import { errorKind, ShopifyAuthError } from "../base/errors";
import { METRIC_NAMESPACE, type MetricName } from "./names";
import { applySourceMaps } from "./source-map";

/** The part of Lambda's context that is used. */
export interface InvocationContext {
  readonly awsRequestId?: string;
  getRemainingTimeInMillis?(): number;
}

type Fields = Record<string, string | number | undefined>;

const invocation = new AsyncLocalStorage<Fields>();

const getPowertools = cachePerEnvironment([ENV.name, "POWERTOOLS_LOG_LEVEL"], () => {
  const serviceName = process.env[ENV.name] ?? "shopify-auth";
  let metrics: Metrics | undefined;
  return {
    logger: new Logger({ serviceName }),
    metrics: () => (metrics ??= new Metrics({ namespace: METRIC_NAMESPACE, serviceName })),
  };
});

/** Runs one invocation within Lambda's remaining time, and logs one line with its shop and outcome. */
export function runInvocation<T>(
  name: string,
  context: InvocationContext | undefined,
  work: () => Promise<T>,
): Promise<T> {
  // A wrapper that runs inside webHandler adds to that invocation's log line, and writes none of its own.
  if (invocation.getStore() && !context) {
    return work().catch((error: unknown) => {
      addErrorToLog(error);
      throw error;
    });
  }
  const fields: Fields = { requestId: context?.awsRequestId, outcome: "ok" };
  const remaining = context?.getRemainingTimeInMillis?.() ?? Number.POSITIVE_INFINITY;
  return invocation.run(fields, async () => {
    try {
      return await withTimeLimit(remaining - 250, work);
    } catch (error) {
      addErrorToLog(error);
      throw error;
    } finally {
      log(name, fields, fields.reason ? "warn" : "info");
    }
  });
}

/** Writes one line. Tools in the same process, such as `shopify-auth dev`, can subscribe to the lines. */
export function log(message: string, fields: Fields, level: "info" | "warn" = "info"): void {
  channel("shopify-auth:log").publish({ level, message, ...fields });
  getPowertools().logger[level](message, fields);
}

/** Adds fields to the invocation's log line. */
export function addLogFields(fields: Fields): void {
  Object.assign(invocation.getStore() ?? {}, fields);
}

export function addErrorToLog(error: unknown): void {
  addLogFields(errorLogFields(error));
}

/** Like `addErrorToLog`, but also works outside an invocation, as on an app's own server. There it logs a warning. */
export function logRefusal(error: unknown): void {
  if (invocation.getStore()) addErrorToLog(error);
  else warn("The request was refused.", error);
}

/** Logs a failure that does not stop the invocation. */
export function warn(message: string, error?: unknown, shop?: string): void {
  const current = invocation.getStore();
  const fields = { requestId: current?.requestId, shop: shop ?? current?.shop };
  log(message, error ? { ...fields, ...errorLogFields(error) } : fields, "warn");
}

/**
 * Adds to a CloudWatch metric. There is no dimension for the shop, since each shop would be billed as a separate
 * metric.
 */
export function countMetric(name: MetricName, value = 1): void {
  getPowertools().metrics().addMetric(name, "Count", value).publishStoredMetrics();
}

/** Only the messages of our own errors are logged. Any other error's message may quote a token or a payload. */
function errorLogFields(error: unknown): Fields {
  if (error instanceof ShopifyAuthError) {
    return { outcome: error.code, reason: [error.message, error.logHint].filter(Boolean).join(" ") };
  }
  // Lambda prints the whole stack of an error that the handler goes on to throw.
  applySourceMaps(error);
  const where = error instanceof Error ? error.stack?.match(/^ +at .*/m)?.[0].trim() : undefined;
  return { outcome: "internal_error", reason: `${errorKind(error)} ${where ?? ""}` };
}
