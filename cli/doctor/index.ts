import { CONFIG_FILE, readAppConfig, TOML_KEYS } from "../../shared/config/app-config";
import { configFileForClientId, resolveConfigFile } from "../../shared/config/config-file";
import { setting } from "../../shared/config/settings";
import { parseTypedShop } from "../../shared/shopify/shop";
import { CliError, type Command, EXIT } from "../common/command";
import { describeDeletion, listPendingDeletions } from "../common/pending-deletions";
import { allShops } from "../common/scan";
import { isNonExpiring, migrationAdvice } from "../migrate";
import { checkAppKey } from "./app-key";
import { type Check, checkConfig, makeCheck, type Warning } from "./config";
import { checkLiveApp, TLS_CHECK } from "./live";
import { networkAccessWarnings } from "./network-access";
import { runSourceCheck } from "./source";
import { checkTable } from "./table";

const NOT_CHECKED = [
  `The IP allowlist. A public app needs an entry in the Dev Dashboard, which doctor cannot see. See "Shopify's deadlines" in docs/operating.md`,
  "The landing after consent, which needs a merchant",
];

/** A local run has its own URL and client id, and no TLS, so these fail even for a correct TOML. */
const EXPECTED_LOCALLY = ["application_url", "auth.redirect_urls", TOML_KEYS.clientId, TLS_CHECK];

/** The usual remedy is left out, since it would put a local value into the file that is released to Shopify. */
function markIfExpectedLocally(one: Check): Check {
  if (!one.problem || !EXPECTED_LOCALLY.includes(one.name)) return one;
  return { name: one.name, problem: "expected with --local, so change nothing", expected: true };
}

export const doctor: Command = {
  name: "doctor",
  summary: "Compare shopify.app.toml with the stack, and run the checks of Shopify's review. Or check the source",
  args: ["[FOLDER]"],
  flags: {
    source: { help: "Check the app's source in FOLDER (default: this one) for a move to Lambda. Needs no stack" },
    shop: {
      value: "SHOP",
      help: "The shop to try the app key on, such as a development store (default: a connected one)",
    },
    config: {
      value: "FILE|NAME",
      help: "The app's TOML, or a name such as staging (default: the one with the stack's client id)",
    },
  },
  connects: { unless: "source" },
  details: `With --stack or --local, it checks:
  - The TOML's URLs. redirect_urls may hold others beside the stack's. A subscription, [app_proxy] or
    [app_preferences] that points at another host fails. A subscription that goes to EventBridge or Pub/Sub passes, but
    the life-cycle and privacy topics must also reach the app.
  - That each route for those topics, or for an [[events.subscription]], answers a wrong signature with 401. It cannot
    see whether a route of the app's own calls the bridge, which is what deletes an uninstalled shop's tokens.
  - The three privacy webhooks. It sends them for a made-up shopify-auth-doctor-… shop, which your handlers will see.
  - The tokens table's keys, index, TTL, backups and deletion protection. That needs dynamodb:DescribeTable,
    DescribeTimeToLive and DescribeContinuousBackups.
  - That no uninstall or redact has been pending for over an hour.
  - With an app key, that Shopify gives a token for one shop. The token is discarded, and nothing is stored. That needs
    kms:Sign for your own identity, so it does not show whether the functions may sign.
It warns of an empty TOML, of non-expiring tokens, and of a missing or malformed [network_access] in an app with a
proxy or a theme extension. A warning does not change the exit code. With --local, the table's TTL, backups and
deletion protection are not checked, and the checks of TLS and of the real app's id and URLs are expected to fail.
The output marks those, and the exit code is still 3.

With --source, it reads an app on Shopify's React Router or Remix template, and neither runs nor quotes its code. Each
finding has a file, a line, a remedy and, in the JSON, a kind:
  client-secret    A read of SHOPIFY_API_SECRET
  session-query    A query of the session table, unless the app has mirrorSessionsTo
  stored-token     A token that is read from that table
  copied-token     A token that is written to another table
  token-request    The app's own request to Shopify's token endpoint, which can disconnect the shop
  sqlite           SQLite, unless its Prisma schema has only an unused Session
  scheduler        A package such as node-cron, a queue's worker, or a repeating timer in server code
  route            A route for GET /install or GET /callback, or for POST /webhooks without homeHandlesWebhooks
  library-copies   Two copies of @shopify/shopify-api
  library-version  A version that the bridge refuses
It only warns of Prisma's native engine, of a library without Shopify's security fixes, and of a missing route for
/auth/*. It skips dependencies, build output, tests, public, extensions, and hidden folders other than .server. It
matches text, so it can miss a token that passes through several functions or goes to another service, and a route
whose path is computed.`,
  async run({ args: [folder], flags, out }) {
    if (flags.source && (flags.stack || flags.local || flags.shop)) {
      throw new CliError("--source reads only files. Leave out --stack, --local and --shop.", EXIT.usage);
    }
    if (flags.source) return runSourceCheck(folder ?? ".", out);
    if (folder) throw new CliError("A FOLDER is only for --source.", EXIT.usage);
    const shop = flags.shop === undefined ? undefined : parseTypedShop(flags.shop);
    const file = flags.config
      ? resolveConfigFile(String(flags.config))
      : (configFileForClientId(setting("clientId")) ?? CONFIG_FILE);
    const config = readAppConfig(file);
    const table = await checkTable(!flags.local);
    const appKey = await checkAppKey(shop);
    const waiting = [...(await listPendingDeletions())].flatMap(([shop, all]) => all.map((one) => ({ shop, ...one })));
    const overdue = waiting.filter((one) => one.overdue).length;
    let nonExpiring = 0;
    for await (const { grant: storedToken } of allShops()) if (isNonExpiring(storedToken)) nonExpiring++;

    const checks = [
      ...checkConfig(config),
      ...(await checkLiveApp(config)),
      ...table.checks,
      ...appKey.checks,
      makeCheck(
        "no uninstall or redact has waited over an hour",
        overdue === 0,
        `${overdue} did. See "Deliveries waiting" in docs/operating.md`,
      ),
    ].map((one) => (flags.local ? markIfExpectedLocally(one) : one));
    const warnings: Warning[] = [...table.warnings, ...appKey.warnings, ...networkAccessWarnings(config, file)];
    if (config.empty) {
      warnings.push({ name: file, message: 'the file is empty. "shopify app config link" writes it again' });
    }
    if (nonExpiring > 0) warnings.push({ name: "non-expiring tokens", message: migrationAdvice(nonExpiring) });

    const failed = checks.filter(({ problem }) => problem).length;
    const expected = checks.filter((one) => one.expected).length;
    const lines = [
      `Read ${file}.`,
      ...checks.map(({ name, problem }) => (problem ? `FAIL  ${name}: ${problem}` : `ok    ${name}`)),
      ...waiting.map((one) => `      ${one.shop}: ${describeDeletion(one)}`),
      ...(nonExpiring === 0 ? ["ok    0 shops have non-expiring tokens"] : []),
      ...warnings.map(({ name, message }) => `WARN  ${name}: ${message}`),
      `${failed} of ${checks.length} checks failed${expected > 0 ? `, ${expected} of them as expected with --local` : ""}. Not checked:`,
      ...NOT_CHECKED.map((text) => `  ${text}.`),
    ];
    out.result(
      {
        ok: failed === 0,
        config: file,
        checks: checks.map((check) => ({ ...check, ok: !check.problem })),
        warnings,
        notChecked: NOT_CHECKED,
        nonExpiring,
        waiting,
      },
      lines.join("\n"),
    );
    return failed > 0 ? EXIT.partial : EXIT.ok;
  },
};
