import { CreateTableCommand, DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { startDynalite } from "../dev/database";
import { toEvent } from "../dev/gateway";
import { startWorld, type World } from "../dev/testing";
import { type Instance, type Invocation, startInstance } from "../scripts/instance";
import type { HttpEvent } from "../shared/aws/http-api";
import { type FunctionName, timeoutSeconds } from "../shared/config/routes";
import { isRestart } from "../shared/install/consent";
import type { BundlePath } from "./builds";
import { startTlsProxies } from "./tls";

/** What is compared: this package, and its peer, which is Shopify's library on its own DynamoDB storage. */
export const SIDES = ["ours", "peer"] as const;
export type Side = (typeof SIDES)[number];

/** The servers that both sides run against: one simulator and one DynamoDB. Each side has shops of its own. */
export interface Harness {
  readonly world: World;
  readonly bundlePath: BundlePath;
  /** For temporary files. It is deleted when the benchmark ends. */
  readonly folder: string;
  /** How many samples to take: `usual`, or fewer under --rounds. */
  rounds(usual: number): number;
  /** Starts an instance. With `watched`, its DynamoDB calls take an extra hop, where `world.faults` sees them. */
  start(build: string, watched?: "watched"): Instance;
  /** Has a new shop approve the app. Returns the shop and the callback's event, which the caller sends. */
  consent(side: Side): Promise<{ shop: string; callback: HttpEvent }>;
  install(side: Side): Promise<string>;
  /** An orders/create webhook of about `kb` kilobytes. */
  webhook(shop: string, kb?: number): HttpEvent;
  stop(): Promise<void>;
}

export async function startHarness(bundlePath: BundlePath, folder: string, maxRounds: number): Promise<Harness> {
  const database = await startDynalite();
  const world = await startWorld({ dynamoDbUrl: database.url });
  world.faults.recording = false;
  // The benchmark is not about Shopify's rate limit.
  world.shopify.behaviour.graphqlBucket.perSecond = 1e6;
  const table = new CreateTableCommand({
    TableName: "shopify_sessions",
    BillingMode: "PAY_PER_REQUEST",
    KeySchema: [{ AttributeName: "id", KeyType: "HASH" }],
    AttributeDefinitions: [{ AttributeName: "id", AttributeType: "S" }],
  });
  await new DynamoDBClient({ endpoint: database.url }).send(table);

  const tls = startTlsProxies(folder);
  // Logs and metrics are on, as in Lambda.
  const { POWERTOOLS_LOG_LEVEL: _, POWERTOOLS_METRICS_DISABLED: __, ...worldEnv } = world.env;
  const shopifyUrl = await tls.proxy(world.shopify.url);
  const env = {
    ...worldEnv,
    AWS_LAMBDA_FUNCTION_NAME: "bench",
    NODE_EXTRA_CA_CERTS: tls.certificate,
    // Only the peer reads it.
    SHOPIFY_API_SECRET: world.shopify.app.secrets[0],
    SHOPIFY_ENDPOINT_URL: shopifyUrl,
    AWS_ENDPOINT_URL_SECRETS_MANAGER: await tls.proxy(world.aws.url),
    AWS_ENDPOINT_URL_EVENTBRIDGE: await tls.proxy(world.aws.url),
    AWS_ENDPOINT_URL_S3: await tls.proxy(world.aws.url),
  };
  const dynamoDb = { direct: await tls.proxy(database.url), watched: await tls.proxy(world.aws.url) };

  const started: Instance[] = [];
  const start: Harness["start"] = (build, watched) => {
    const instance = startInstance(
      bundlePath(build),
      { ...env, AWS_ENDPOINT_URL_DYNAMODB: dynamoDb[watched ?? "direct"] },
      timeoutSeconds(build.split("/")[1] as FunctionName) * 1000,
    );
    started.push(instance);
    return instance;
  };
  const startBothSides = (name: FunctionName): Record<Side, Instance> => ({
    ours: start(`ours/${name}`),
    peer: start(`peer/${name}`),
  });
  const [installs, callbacks] = [startBothSides("install"), startBothSides("callback")];
  let shops = 0;

  async function consent(side: Side): ReturnType<Harness["consent"]> {
    const shop = `${side}-${++shops}.myshopify.com`;
    await world.shopify.approve(shop);
    const { headers, cookies } = expectOk(await installs[side].invoke(getEvent(`/install?shop=${shop}`))).result;
    const { location = "" } = await world
      .browser()
      .request(world.shopify.url + headers.location.replace(shopifyUrl, "").replace(/^https:\//, ""));
    return {
      shop,
      callback: getEvent(
        location.slice(world.appUrl.length),
        cookies.map((line: string) => line.split(";")[0]).join("; "),
      ),
    };
  }

  return {
    world,
    bundlePath,
    folder,
    rounds: (usual) => Math.min(usual, maxRounds),
    start,
    consent,
    async install(side) {
      const { shop, callback } = await consent(side);
      expectOk(await callbacks[side].invoke(callback));
      return shop;
    },
    webhook(shop, kb = 2) {
      const payload = { id: 1001, line_items: Array(kb * 20).fill({ id: 1234, title: "A product", price: "19.00" }) };
      const { headers, body } = world.shopify.webhook(shop, "orders/create", { payload });
      const route = { method: "POST", path: "/webhooks" } as const;
      return toEvent({ ...route, rawQuery: "", headers, body: Buffer.from(body) }, route);
    },
    async stop() {
      await Promise.all(started.map((instance) => instance.kill()));
      tls.close();
      await world.stop();
      await database.close();
    },
  };
}

/** Shopify's libraries refuse what looks like a bot. */
const BROWSER = { "user-agent": "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0" };

export function getEvent(target: string, cookie = "", more: Record<string, string> = {}): HttpEvent {
  const [path = "", rawQuery = ""] = target.split("?");
  const headers = { cookie, ...BROWSER, ...more };
  return toEvent({ method: "GET", path, rawQuery, headers, body: Buffer.alloc(0) }, { method: "GET", path });
}

/** The admin loads the app's page in its frame. */
export function launchEvent({ world }: Harness, shop: string): HttpEvent {
  return getEvent(world.shopify.launchUrl(shop, { inFrame: true }).slice(world.appUrl.length));
}

/** Gives each watched call a network's delay. Returns a function that removes it. */
export function addDelays({ world }: Harness): () => void {
  return world.faults.add({}, ({ service }) => ({ delayMs: service === "shopify" ? 100 : 5 }));
}

/** Throws for an error or a restarted install, so that a quick failure is not measured as a quick answer. */
export function expectOk(invoked: Invocation): Invocation {
  const { statusCode, accessToken, headers } = invoked.result;
  const redirected = statusCode === 302 && !isRestart(new URL(headers.location).searchParams.get("state") ?? "");
  if (statusCode === 200 || redirected || accessToken) return invoked;
  throw new Error(`A measured call failed with ${statusCode ?? invoked.result.error}.`);
}

/** Runs `sample` for both sides `count` times. They take turns at going first. */
export async function interleaved<T>(count: number, sample: (side: Side) => Promise<T>): Promise<Record<Side, T[]>> {
  const samples: Record<Side, T[]> = { ours: [], peer: [] };
  for (let round = 0; round < count; round++) {
    for (const side of round % 2 ? SIDES.toReversed() : SIDES) samples[side].push(await sample(side));
  }
  return samples;
}
