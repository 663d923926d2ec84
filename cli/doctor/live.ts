import { createHmac, randomUUID } from "node:crypto";
import { clientSecrets } from "../../shared/aws/client-secret";
import { randomHex } from "../../shared/base/crypto";
import { errorKind, hasCode } from "../../shared/base/errors";
import { type HttpRequest, type HttpResponse, sendHttpRequest } from "../../shared/base/http";
import type { AppConfig } from "../../shared/config/app-config";
import { PATHS } from "../../shared/config/routes";
import { appUrl, setting } from "../../shared/config/settings";
import { LIFE_CYCLE_TOPICS, PRIVACY_TOPICS } from "../../shared/shopify/webhook";
import { type Check, makeCheck, resolveUrlInApp } from "./config";

export const TLS_CHECK = "the app uses TLS";

const LIMITS = { timeoutMs: 10_000, maxBytes: 1024 * 1024 };

/** Runs the checks of Shopify's app review against the app's own URL, as a made-up shop. It never calls Shopify. */
export async function checkLiveApp(config: AppConfig): Promise<Check[]> {
  let secret: string;
  try {
    [secret] = await clientSecrets();
  } catch (error) {
    if (!hasCode(error, "secret_unset")) throw error;
    return [makeCheck("the client secret is set", false, error.message)];
  }
  const shop = `shopify-auth-doctor-${randomHex(4)}.myshopify.com`;
  const expectRejected = async (call: HttpRequest): Promise<string | undefined> =>
    statusProblem(await sendHttpRequest(call, LIMITS), 401);
  const expectAccepted = async (call: HttpRequest): Promise<string | undefined> =>
    statusProblem(await sendHttpRequest(call, LIMITS), 200);
  const deliveries = deliveryUrls(config);
  const urls = new Map(deliveries);
  const ownRoutes = new Map(deliveries.map(([topic, url]) => [url, topic]));
  ownRoutes.delete(appUrl(PATHS.webhooks));

  return [
    makeCheck("the client secret is set", true, ""),
    makeCheck(TLS_CHECK, appUrl().startsWith("https:"), `${appUrl()} is not https`),
    await runCheck("a new shop goes straight to consent", () =>
      expectConsentRedirect(buildLaunchRequest("/", shop, secret), shop),
    ),
    await runCheck("a launch with a wrong signature gets 401", async () =>
      // Shopify's templates pass a launch on to /app, and check it there.
      statusProblem((await followRedirects(buildLaunchRequest("/", shop, "wrong"))).answer, 401),
    ),
    await runCheck("a callback with a wrong signature gets 401", () =>
      expectRejected(buildLaunchRequest(PATHS.callback, shop, "wrong")),
    ),
    await runCheck("a webhook with a wrong signature gets 401", () =>
      expectRejected(buildWebhookRequest("shop/redact", shop, "wrong")),
    ),
    ...(await Promise.all([
      ...[...ownRoutes].map(([url, topic]) =>
        runCheck(`a webhook to ${url} with a wrong signature gets 401`, () =>
          expectRejected(buildWebhookRequest(topic, shop, "wrong", url)),
        ),
      ),
      ...PRIVACY_TOPICS.map((topic) =>
        runCheck(`${topic} is answered`, () =>
          expectAccepted(buildWebhookRequest(topic, shop, secret, urls.get(topic))),
        ),
      ),
    ])),
  ];
}

/** Where in the app the TOML sends the life-cycle, privacy and Events topics. */
function deliveryUrls({ subscriptions, eventSubscriptions }: AppConfig): [topic: string, url: string][] {
  const webhooks = subscriptions.flatMap(({ topics, complianceTopics, uri }) =>
    [...topics.filter((topic) => LIFE_CYCLE_TOPICS.includes(topic)), ...complianceTopics].map((topic) => ({
      topic,
      uri,
    })),
  );
  return [...webhooks, ...eventSubscriptions].flatMap(({ topic, uri }) => {
    const url = resolveUrlInApp(uri);
    return url ? [[topic, url]] : [];
  });
}

async function runCheck(name: string, run: () => Promise<string | undefined>): Promise<Check> {
  return { name, problem: await run().catch((error: unknown) => `no answer (${errorKind(error)})`) };
}

function statusProblem({ status }: HttpResponse, expected: number): string | undefined {
  return status === expected ? undefined : `the answer was ${status}`;
}

/** Follows redirects inside the app only. Returns the last response, and its target if it redirects out of the app. */
async function followRedirects(call: HttpRequest): Promise<{ answer: HttpResponse; next?: string }> {
  for (let { url } = call, redirects = 0; ; redirects++) {
    const answer = await sendHttpRequest({ ...call, url }, LIMITS);
    const { location } = answer.headers;
    const next = location && new URL(location, url).href;
    if (!next?.startsWith(appUrl()) || redirects === 5) return { answer, next };
    url = next;
  }
}

async function expectConsentRedirect(call: HttpRequest, shop: string): Promise<string | undefined> {
  const { answer, next } = await followRedirects(call);
  if (!next) return `a page came first, with status ${answer.status}`;
  return next.includes(`/${shop}/admin/oauth/authorize?`) ? undefined : "the redirects lead elsewhere";
}

function buildLaunchRequest(path: string, shop: string, secret: string): HttpRequest {
  const query = new URLSearchParams({ shop, timestamp: String(Math.floor(Date.now() / 1000)) });
  query.set("hmac", createHmac("sha256", secret).update(String(query)).digest("hex"));
  return { method: "GET", url: appUrl(path, query), headers: { accept: "text/html" } };
}

function buildWebhookRequest(topic: string, shop: string, secret: string, url = appUrl(PATHS.webhooks)): HttpRequest {
  const body = JSON.stringify({
    shop_id: 0,
    shop_domain: shop,
    ...(topic !== "shop/redact" && { customer: { id: 0 } }),
  });
  const headers = {
    "content-type": "application/json",
    "x-shopify-hmac-sha256": createHmac("sha256", secret).update(body).digest("base64"),
    "x-shopify-topic": topic,
    "x-shopify-shop-domain": shop,
    "x-shopify-api-version": setting("apiVersion"),
    "x-shopify-webhook-id": randomUUID(),
  };
  return { method: "POST", url, headers, body };
}
