import { execFile } from "node:child_process";
import { join } from "node:path";
import { parseEnv, promisify } from "node:util";
import { describe, expect, test } from "vitest";
import { LOCAL_AWS } from "../../dev/local-env";
import { handler as defaultHome } from "../../functions/home";
import { handler as webhooks } from "../../functions/webhooks";
import { cli, cliOn, localFlags, scratch } from "../support/cli";
import { serveStackOutputs } from "../support/cloud";
import { importNonExpiring } from "../support/imported";
import { freePort } from "../support/wait";
import { AWS_REFUSES, HOUR, installedWorld, SHOP, testWorld } from "../support/world";

const oneLine = (text) => [expect.stringContaining(text)];
const linesOf = ({ stderr }) => stderr.trim().split("\n");

test("--help lists the commands and each one's options", async () => {
  expect((await cli(["--help"])).stdout).toMatch(
    /dev .*secret set.*secret rotate.*key rotate.*doctor.*shops.*graphql.*import.*Exit codes/s,
  );
  expect(await cli(["import", "--help"])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/--dry-run.*--stack NAME.*--json/s),
  });
});

test.each([
  [["frobnicate"]],
  [["shops"]],
  [["shops", "--nope"]],
  [["graphql", "--local"]],
  [["secret", "set", "shpss_oops", "--local"]],
])("%j is wrong usage", async (args) => {
  const { code, stdout, stderr } = await cli(args);
  expect([code, stdout]).toEqual([2, ""]);
  expect(stderr).not.toContain("shpss_");
});

describe("finding a stack", () => {
  test("a stack is found by name, and a construct among several by its id", async () => {
    const world = await installedWorld();
    expect(
      (await cli(["shops", "--stack", "Prod"], { env: await serveStackOutputs(world, ["/Auth"]) })).stdout,
    ).toContain(SHOP);
    const env = await serveStackOutputs(world, ["/One", "/Two"]);
    expect(linesOf(await cli(["shops", "--stack", "Prod"], { env }))).toEqual(oneLine("one of: One, Two"));
    expect((await cli(["shops", "--stack", "Prod", "--construct", "Two"], { env })).stdout).toContain(SHOP);
  });

  test.each([
    ["Nope", {}, "no stack named Nope in us-east-1"],
    ["Prod", {}, "has no ShopifyAuth construct"],
    ["Prod", { AWS_ACCESS_KEY_ID: undefined, AWS_SECRET_ACCESS_KEY: undefined }, "No AWS credentials"],
    ["Prod", { AWS_REGION: undefined }, "No AWS region"],
  ])("--stack %s with %j gets one clear line", async (stack, env, message) => {
    const run = await cli(["shops", "--stack", stack], {
      env: { ...(await serveStackOutputs(undefined, [])), ...env },
    });
    expect([run.code, linesOf(run)]).toEqual([1, oneLine(message)]);
  });

  test("env prints the runtime's variables and the region, and nothing else that the function or this shell has", async () => {
    const world = await testWorld();
    const deployed = { ...world.env, AWS_REGION: undefined, SHOPIFY_AUTH_NAME: "two words #1", DD_API_KEY: "hush" };
    const env = { ...(await serveStackOutputs({ env: deployed }, ["/Auth"])), SHOPIFY_API_SECRET: "hush" };
    const args = ["env", "--stack", "Prod", "--region", "eu-west-1"];
    const [text, asJson] = [await cli(args, { env }), await cli([...args, "--json"], { env })];

    expect(parseEnv(text.stdout)).toEqual(asJson.json());
    const { SHOPIFY_API_KEY, SHOPIFY_AUTH_TOKENS_TABLE, SHOPIFY_AUTH_KEY_RING_ID, SHOPIFY_AUTH_NAME } = deployed;
    const expected = { SHOPIFY_API_KEY, SHOPIFY_AUTH_TOKENS_TABLE, SHOPIFY_AUTH_KEY_RING_ID, SHOPIFY_AUTH_NAME };
    expect(asJson.json()).toMatchObject({ ...expected, AWS_REGION: "eu-west-1" });
    expect(text.stdout).toContain(`\nSHOPIFY_APP_URL=${world.appUrl}\n`);
    expect(text.stdout).not.toMatch(/hush|ACCESS_KEY/);
    expect(text.stdout).not.toContain(world.shopify.app.secrets[0]);
  });

  test("--local with no world gets one clear line", async () => {
    expect(linesOf(await cli(["shops", "--local", "--port", String(await freePort())]))).toEqual(
      oneLine("No local world"),
    );
  });
});

test("what env prints is all that another process needs to call the Admin API, beside AWS credentials", async () => {
  const world = await installedWorld();
  const env = { PATH: process.env.PATH, ...LOCAL_AWS, ...(await cliOn(world, ["env"])).json() };
  const job = `require("./shared/runtime").adminFor("${SHOP}").then((admin) => admin.graphql("{ shop { name } }")).then(({ data }) => console.log(data.shop.name))`;
  const { stdout } = await promisify(execFile)(process.execPath, ["--import", "tsx", "-e", job], { env });
  expect(stdout).toBe("Example\n");
});

test.each([
  ["with a newline", "shpss_new\r\n"],
  ["from PowerShell", Buffer.from('\ufeff"shpss_new"\r\n', "utf16le")],
])("secret set takes a secret pasted %s", async (_, input) => {
  const world = await testWorld();
  const run = await cliOn(world, ["secret", "set"], { input });
  expect([run.code, run.json()]).toEqual([0, { stored: true }]);
  expect(await world.shopify.sendWebhook(SHOP, "orders/create", { secret: "shpss_new" })).toBe(200);
});

test.each(["", "shpss_a\nshpss_b"])("secret set refuses %j", async (input) => {
  const world = await testWorld();
  const run = await cliOn(world, ["secret", "set"], { input });
  expect([run.code, world.count("PutSecretValue"), run.stderr.includes("shpss_")]).toEqual([1, 0, false]);
});

test("shops lists each one's state, and no token", async () => {
  const world = await installedWorld({ accessMode: "online" });
  await importNonExpiring(world, "old.myshopify.com");
  for (const [shop, status] of Object.entries({ dead: 0, frozen: 402, failing: 429 })) {
    await world.install(shop);
    const { accessToken: rejectedToken } = await world.token({ shop });
    if (status) world.faults.add({ operation: "refresh" }, { status }, 1);
    else await world.shopify.uninstall(shop, { webhook: false });
    await world.token({ shop, rejectedToken }).catch(() => {});
  }
  await world.putItem({ shop: "future.myshopify.com", id: "offline", v: 2 });

  const { stdout } = await cliOn(world, ["shops"]);
  const states = stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line))
    .map(({ shop, state }) => [shop.split(".")[0], state]);
  expect(Object.fromEntries(states)).toEqual({
    example: "connected",
    old: "non_expiring",
    dead: "reauthorization_required",
    frozen: "shop_unavailable",
    failing: "refresh_failing",
    future: "unreadable",
  });
  expect(stdout).not.toMatch(/shp\w\w_|k1\./);
});

test("shops shows pending deliveries, also for a shop that has no token", async () => {
  const world = await installedWorld();
  await world.shopify.sendWebhook(SHOP, "app/uninstalled", { id: "w-1" });
  world.faults.add({ service: "events" }, AWS_REFUSES);
  await world.shopify.sendWebhook("gone", "shop/redact");

  const rows = (await cliOn(world, ["shops"])).stdout.trim().split("\n");
  expect(rows.map((row) => JSON.parse(row))).toMatchObject([
    { state: "connected", waiting: [{ topic: "app/uninstalled", id: "w-1", reason: "grant_works", overdue: false }] },
    { shop: "gone.myshopify.com", state: "not_installed", waiting: [{ topic: "shop/redact", reason: null }] },
  ]);
  expect((await cli(["shops", ...localFlags(world)])).stdout).toMatch(/app\/uninstalled pending since 2.*grant_works/);
});

test("graphql runs a query for a shop", async () => {
  const world = await installedWorld();
  const input = "query($n: Int!) { products(first: $n) { nodes { title } } }";
  const run = await cli(["graphql", "example", "--variables", '{"n":1}', ...localFlags(world)], { input });
  expect(run.json()).toEqual({ products: { nodes: [{ title: "Product 1" }] } });
  const missing = await cliOn(world, ["graphql", "stranger", "{ shop { name } }"]);
  expect([missing.code, missing.json().error]).toEqual([1, "not_installed"]);
});

test("migrate changes the shops that it is given, and lists those that fail", async () => {
  const world = await installedWorld();
  await importNonExpiring(world, "a.myshopify.com", "b.myshopify.com");
  expect((await cliOn(world, ["migrate"])).code).toBe(2);
  const named = await cliOn(world, ["migrate", "a", "stranger"]);
  expect([named.code, named.json()]).toMatchObject([3, { changed: 1, failed: [{ shop: "stranger.myshopify.com" }] }]);
  expect((await cliOn(world, ["migrate", "--all"])).json()).toEqual({ changed: 1, unchanged: 2, failed: [] });
});

describe("doctor", () => {
  const toml = ({ appUrl, shopify }) => `client_id = "${shopify.app.clientId}"
application_url = "${appUrl}"
auth.redirect_urls = ["${appUrl}/callback"]
access_scopes.scopes = "read_products"
[[webhooks.subscriptions]]
topics = ["app/uninstalled", "app/scopes_update"]
compliance_topics = ["customers/data_request", "customers/redact", "shop/redact"]
uri = "/webhooks"`;
  async function failures(world, text) {
    const run = await cliOn(world, ["doctor", "--config", join(scratch({ toml: text }), "toml")]);
    expect(run.code).toBe(3);
    return run
      .json()
      .checks.filter(({ ok }) => !ok)
      .map(({ name }) => name);
  }

  test("a matching local app fails only on TLS", async () => {
    const world = await testWorld();
    expect(await failures(world, toml(world))).toEqual(["the app uses TLS"]);
    expect(world.faults.calls({ service: "shopify" })).toEqual([]);
  });

  test("with --local it marks the failures that are expected, and advises no local value for them", async () => {
    const world = await testWorld();
    const deployed = toml({ appUrl: "https://app.example.test", shopify: { app: { clientId: "real" } } });
    const cwd = scratch({ "shopify.app.toml": deployed.replace("read_products", "read_orders") });
    const { stdout } = await cli(["doctor", ...localFlags(world)], { cwd });
    expect(stdout.match(/^FAIL.*/gm)).toEqual([
      "FAIL  application_url: expected with --local, so change nothing",
      "FAIL  auth.redirect_urls: expected with --local, so change nothing",
      "FAIL  client_id: expected with --local, so change nothing",
      expect.stringContaining('access_scopes.scopes: the file has "read_orders"'),
      "FAIL  the app uses TLS: expected with --local, so change nothing",
    ]);
    expect(stdout).toMatch(/5 of \d+ checks failed, 4 of them as expected with --local/);
  });

  test("it names each difference, and each review check that the app fails", async () => {
    const page = async () => ({ statusCode: 200, body: "Welcome" });
    const world = await testWorld({
      apiVersion: "2025-01",
      handlers: { home: page, callback: page, webhooks: async () => ({ statusCode: 500 }) },
    });
    const wrong = toml(world)
      .replaceAll("localhost", "127.0.0.1")
      .replace("read_products", "read_orders")
      .replace('"/webhooks"', '"https://elsewhere.example.test/webhooks"');
    expect(await failures(world, wrong)).toEqual([
      "application_url",
      "auth.redirect_urls",
      "access_scopes.scopes",
      "webhooks.api_version",
      "the API version is supported",
      "mandatory webhooks",
      "life-cycle webhooks",
      "the app uses TLS",
      "a new shop goes straight to consent",
      "a launch with a wrong signature gets 401",
      "a callback with a wrong signature gets 401",
      "a webhook with a wrong signature gets 401",
      "customers/data_request is answered",
      "customers/redact is answered",
      "shop/redact is answered",
    ]);
  });

  const templateToml = (world) => `${toml(world).split("[[")[0].replace('["', `["${world.appUrl}/auth/callback", "`)}
[[webhooks.subscriptions]]
topics = ["app/uninstalled", "app/scopes_update"]
uri = "/webhooks/app"
[[webhooks.subscriptions]]
compliance_topics = ["customers/data_request", "customers/redact", "shop/redact"]
uri = "${world.appUrl}/webhooks/privacy"`;

  test("it accepts the app's own webhook URLs, callback and launch, and sends the privacy topics there", async () => {
    const asked = [];
    const home = (event) => {
      if (event.rawPath === "/") return { statusCode: 302, headers: { location: `/app?${event.rawQueryString}` } };
      if (event.rawPath === "/app") return defaultHome(event);
      asked.push(event.rawPath);
      return webhooks(event);
    };
    const world = await testWorld({ home });
    expect(await failures(world, templateToml(world))).toEqual(["the app uses TLS"]);
    expect(asked.sort()).toEqual(["/webhooks/app", ...Array(4).fill("/webhooks/privacy")]);
  });

  test("it finds webhook URLs that nothing serves", async () => {
    const world = await testWorld();
    expect(await failures(world, templateToml(world))).toEqual([
      "the app uses TLS",
      `a webhook to ${world.appUrl}/webhooks/app with a wrong signature gets 401`,
      `a webhook to ${world.appUrl}/webhooks/privacy with a wrong signature gets 401`,
      "customers/data_request is answered",
      "customers/redact is answered",
      "shop/redact is answered",
    ]);
  });

  test("it finds Events subscriptions that lead nowhere", async () => {
    const world = await testWorld();
    const uris = {
      ours: "/webhooks",
      bus: "arn:aws:events:x",
      old: "https://old.example.test/webhooks",
      typo: "/hooks",
    };
    const tables = Object.entries(uris).map(
      ([handle, uri]) => `\n[[events.subscription]]\nhandle = "${handle}"\ntopic = "Product"\nuri = "${uri}"`,
    );
    expect(await failures(world, toml(world) + tables.join(""))).toEqual([
      "the Events subscription old",
      "the app uses TLS",
      `a webhook to ${world.appUrl}/hooks with a wrong signature gets 401`,
    ]);
  });

  test("it lists pending deliveries, and fails on one that has waited over an hour", async () => {
    const world = await installedWorld();
    await world.shopify.sendWebhook(SHOP, "app/uninstalled");
    const run = await cliOn(world, ["doctor", "--config", join(scratch({ toml: toml(world) }), "toml")]);
    expect([run.json().waiting, run.json().checks.at(-1).ok]).toMatchObject([[{ shop: SHOP }], true]);

    const pending = (await world.items()).find(({ topic }) => topic);
    await world.putItem({ ...pending, receivedAt: pending.receivedAt - HOUR });
    expect(await failures(world, toml(world))).toContain("no uninstall or redact has waited over an hour");
  });

  /** Runs in a project's folder, with no --config. */
  const doctorIn = async (world, files, ...args) =>
    (await cliOn(world, ["doctor", ...args], { cwd: scratch(files) })).json();
  const subscription = (topic, uri) => `\n[[webhooks.subscriptions]]\ntopics = ["${topic}"]\nuri = "${uri}"`;

  test("it reports each URL on another host, by its host alone, and none that goes to EventBridge or Pub/Sub", async () => {
    const world = await testWorld();
    const text = [
      toml(world),
      subscription("orders/create", "https://user:hush@old.example.test/webhooks?key=hush"),
      subscription("orders/paid", "arn:aws:events:us-east-1::event-source/aws.partner/shopify.com/1/x"),
      subscription("orders/edited", "pubsub://project:topic"),
      subscription("orders/delete", `${world.appUrl.toUpperCase()}/orders`),
      subscription("orders/updated", "webhooks"),
      subscription("app/uninstalled", "https://old.example.test/gone"),
      '\n[app_proxy]\nurl = "https://tunnel.example.test/proxy"',
      '\n[app_preferences]\nurl = "https://example.com/preferences"',
    ].join("");
    const result = await doctorIn(world, { "shopify.app.toml": text });
    expect(result.checks.filter(({ ok }) => !ok)).toMatchObject([
      { name: "the subscription to orders/create", problem: expect.stringContaining("at https://old.example.test,") },
      { name: "the subscription to orders/updated", problem: "it has no valid URL or path" },
      { name: "the subscription to app/uninstalled" },
      { name: "app_proxy.url", problem: expect.stringContaining("https://tunnel.example.test") },
      { name: "app_preferences.url" },
      { name: "the app uses TLS" },
    ]);
    expect(JSON.stringify(result)).not.toContain("hush");
  });

  test("it reads [webhooks.privacy_compliance], and a uri with a trailing slash", async () => {
    const world = await testWorld();
    const older = (shopDeletionUrl) => `${toml(world).split("[[")[0]}
[webhooks.privacy_compliance]
customer_data_request_url = "${world.appUrl}/webhooks"
customer_deletion_url = "/webhooks"
shop_deletion_url = "${shopDeletionUrl}"
[[webhooks.subscriptions]]
topics = ["app/uninstalled", "app/scopes_update"]
uri = "/webhooks/"
[app_proxy]
url = "${world.appUrl}"`;
    expect(await failures(world, older("/webhooks"))).toEqual(["the app uses TLS"]);
    const { checks } = await doctorIn(world, { "shopify.app.toml": older("https://old.example.test/redact") });
    expect(checks.find(({ ok }) => !ok).problem).toMatch(/\["shop\/redact"\].*points at https:..old.example.test,/);
  });

  test("it counts non-expiring tokens, those that Shopify refused too, and says what it cannot check", async () => {
    const world = await installedWorld();
    await importNonExpiring(world, "a.myshopify.com", "refused.myshopify.com", "revoked.myshopify.com");
    for (const [shop, deadReason] of [
      ["refused", { deadReason: "non_expiring" }],
      ["revoked", { deadReason: "revoked" }],
    ] as const) {
      const item = await world.item(`${shop}.myshopify.com`);
      await world.putItem({ ...item, grant: { ...item.grant, dead: true, ...deadReason } });
    }
    const { stdout } = await cli(["doctor", ...localFlags(world)], {
      cwd: scratch({ "shopify.app.toml": toml(world) }),
    });
    expect(stdout).toMatch(/WARN .*2 shops have non-expiring tokens.*shopify-auth migrate/);
    expect(stdout).toMatch(/Not checked:\n.*IP allowlist\. A public app needs an entry/);
  });

  test("it warns of a theme extension without [network_access], and of an empty file", async () => {
    const world = await testWorld();
    const files = {
      "shopify.app.toml": "# Nothing yet\n",
      "extensions/stars/shopify.extension.toml": 'type = "theme"',
    };
    expect((await doctorIn(world, files)).warnings).toEqual([
      { name: "network_access", message: expect.stringContaining("add [network_access]") },
      { name: "shopify.app.toml", message: expect.stringContaining("empty") },
    ]);
  });

  test("it reads the TOML that has the stack's client id, or the one that --config names", async () => {
    const world = await testWorld();
    const files = { "shopify.app.toml": "", "shopify.app.live.toml": toml(world), "shopify.app.staging.toml": "" };
    expect(await doctorIn(world, files)).toMatchObject({ config: "shopify.app.live.toml", warnings: [] });
    expect((await doctorIn(world, files, "--config", "staging")).config).toBe("shopify.app.staging.toml");
  });

  test("it says when the client secret is not set", async () => {
    const world = await testWorld();
    world.aws.secrets.delete(world.env.SHOPIFY_AUTH_CLIENT_SECRET_ID);
    expect(await failures(world, toml(world))).toEqual(["the client secret is set"]);
  });
});

test("import --help names the columns that each field is read from", async () => {
  expect((await cli(["import", "--help"])).stdout).toMatch(
    /^ +shop +shop, shopify_domain, myshopifyDomain, Laravel's name$/m,
  );
});
