// Runs the files that --setup, --home, --on and --stubs name.
import { randomUUID } from "node:crypto";
import { resolve } from "node:path";
import type { BusEvent } from "../../dev/aws-stand-in";
import { LOCAL_ACCOUNT, LOCAL_REGION } from "../../dev/local-env";
import type { LocalStack } from "../../dev/local-stack";
import type { GraphqlStub } from "../../dev/simulator/state";
import type { HttpResult } from "../../shared/aws/http-api";
import { digest } from "../../shared/base/crypto";
import { ENV } from "../../shared/base/env";
import { timeoutSeconds } from "../../shared/config/routes";
import { html, page } from "../../shared/web/page";
import { CliError } from "../common/command";
import { LoadError, type ReloadingFile } from "./reloading-file";

/** Lambda's maximum timeout, since only the CDK stack knows the handler's own. */
const EVENT_SECONDS = 900;

export async function runSetup(file: ReloadingFile): Promise<void> {
  const began = performance.now();
  try {
    const { thread } = await file.loadIfChanged();
    await thread.run({ call: true }, EVENT_SECONDS);
  } catch (error) {
    const { message } = error as Error;
    if (!(error instanceof LoadError)) file.logs.printProblem(message);
    const advice = message.includes("ResourceInUseException")
      ? " It runs at every start, so let it ignore a table that exists already."
      : "";
    throw new CliError(`--setup ${file.name} failed, so the app was not started.${advice}`);
  }
  file.logs.printLine({ what: `Ran ${file.name}`, began });
}

export async function invokeHome(home: ReloadingFile, event: unknown): Promise<unknown> {
  try {
    const { thread } = await home.loadIfChanged();
    return await thread.run({ handle: event, name: "home" }, timeoutSeconds("home"));
  } catch (error) {
    if (error instanceof LoadError) return loadErrorPage(error);
    home.logs.printProblem((error as Error).message);
    const body = JSON.stringify({ message: "Internal Server Error" });
    return { statusCode: 500, headers: { "content-type": "application/json" }, body };
  }
}

function loadErrorPage({ message }: LoadError): HttpResult {
  const title = "The app cannot be loaded";
  const body = html`<h1>${title}</h1><pre>${message}</pre><p>Save the file, and load this page again.</p>`;
  const headers = { "content-type": "text/html; charset=utf-8", "cache-control": "no-store" };
  return { statusCode: 500, headers, body: page({ title, body }) };
}

/** The name under which `redrive` finds an event handler again, also after a restart. */
export function handlerFunctionName({ name }: ReloadingFile): string {
  return `${name.replace(/[^\w-]+/g, "-").slice(-50)}-${digest(resolve(name)).slice(0, 6)}`;
}

/** Never rejects: as on AWS, a handler's failure does not fail the function that published the event. */
export async function handleEvent(file: ReloadingFile, event: BusEvent, stack: LocalStack): Promise<void> {
  const line = { what: `${file.name} on ${event["detail-type"]}`, shop: event.detail?.shop, began: performance.now() };
  try {
    const { thread } = await file.loadIfChanged();
    await thread.run({ handle: event, name: file.name }, EVENT_SECONDS);
    file.logs.printLine({ ...line, outcome: "ok" });
  } catch (error) {
    if (!(error instanceof LoadError)) file.logs.printProblem((error as Error).message);
    // With real Shopify there is no Invoke API, so nothing could read the queue.
    if (!stack.env[ENV.endpointUrl]) return file.logs.printLine({ ...line, outcome: "failed" });
    stack.addDeadLetter(invocationRecord(file, event));
    file.logs.printLine({
      ...line,
      outcome: "failed",
      reason: 'To send it again, run "shopify-auth redrive --local".',
    });
  }
}

/** What Lambda sends to a function's failure destination. */
function invocationRecord(file: ReloadingFile, event: BusEvent): string {
  return JSON.stringify({
    version: "1.0",
    timestamp: new Date().toISOString(),
    requestContext: {
      requestId: randomUUID(),
      functionArn: `arn:aws:lambda:${LOCAL_REGION}:${LOCAL_ACCOUNT}:function:${handlerFunctionName(file)}:$LATEST`,
      condition: "RetriesExhausted",
      approximateInvokeCount: 1,
    },
    requestPayload: event,
    responseContext: { statusCode: 200, executedVersion: "$LATEST", functionError: "Unhandled" },
  });
}

/** Replaces the simulator's stubs with those of the file. While the file cannot be loaded, its old stubs fail. */
export async function syncStubs(file: ReloadingFile, stubs: Map<string | RegExp, GraphqlStub>): Promise<void> {
  const loaded = await file.loadIfChanged().catch(() => undefined);
  if (!loaded) return;
  stubs.clear();
  for (const key of loaded.keys) {
    stubs.set(key, async (argument) =>
      (await file.loadIfChanged()).thread.run({ key, argument }, timeoutSeconds("home")),
    );
  }
}
