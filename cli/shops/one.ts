// `shops SHOP`. It reads only that shop's items, and does not call Shopify.
import { hasAppKey } from "../../shared/aws/app-key";
import { toIso, toIsoOrNull } from "../../shared/base/time";
import type { Shop } from "../../shared/shopify/shop";
import type { StoredToken } from "../../shared/tokens/record-format";
import { CliError, EXIT, type Output, toOneLine } from "../common/command";
import { type DeletionSummary, describeDeletion, listPendingDeletionsOf } from "../common/pending-deletions";
import { readRecordOfAnyFormat } from "../common/scan";
import { readShopState, type State } from "./state";

interface Failure {
  readonly code: string;
  readonly message: string;
  readonly status?: number;
  readonly requestId?: string;
  readonly attempts?: number;
}

export async function showShop(shop: Shop, out: Output): Promise<number> {
  const [record, waiting] = await Promise.all([readRecordOfAnyFormat(shop), listPendingDeletionsOf(shop)]);
  if (!record && waiting.length === 0) {
    throw new CliError(`Nothing is stored for ${shop}. It never installed the app, or it has uninstalled it.`);
  }
  const { state, problem } = record
    ? await readShopState(record)
    : { state: "not_installed" as const, problem: undefined };
  const token = state === "unreadable" ? undefined : record?.grant;
  const lastFailure = problem ? { code: "unreadable_item", message: problem } : lastFailureOf(token, state);
  const expiresAt = (state === "app_key" ? token?.appKey?.token : token)?.expiresAt;
  const result = {
    shop,
    state,
    scopes: token?.scopes ?? [],
    installedAt: toIsoOrNull(token?.installedAt),
    expiresAt: toIsoOrNull(expiresAt),
    refreshExpiresAt: toIsoOrNull(token?.refreshExpiresAt),
    lastFailure: lastFailure ?? null,
    seenInstalledAt: toIsoOrNull(token?.seenInstalledAt),
    waiting,
    next: [describeNextStep(shop, state, token), ...adviceForPendingDeletions(waiting)].join(" "),
  };

  const rows: [string, string | null | undefined][] = [
    ["Shop", shop],
    ["State", state],
    ["Scopes", token && (token.scopes.join(",") || "none stored")],
    ["Installed", token && (result.installedAt ?? "unknown: it was imported")],
    ["Access token", token && describeExpiry(expiresAt)],
    ["Refresh token", result.refreshExpiresAt && describeExpiry(token?.refreshExpiresAt)],
    ["Last failure", lastFailure ? describeFailure(lastFailure) : "none stored"],
    ["Staff seen", result.seenInstalledAt],
    ...waiting.map((one): [string, string] => ["Pending", describeDeletion(one)]),
    ["Next", result.next],
  ];
  // A failure's message can quote Shopify's answer.
  const lines = rows.flatMap(([name, value]) => (value ? `${name.padEnd(14)} ${toOneLine(value)}` : []));
  out.result(result, lines.join("\n"));
  return EXIT.ok;
}

function lastFailureOf(token: StoredToken | undefined, state: State): Failure | undefined {
  if (token?.dead && (state === "reauthorization_required" || !token.renewal?.failure)) {
    const why = { revoked: "has revoked the token", non_expiring: "refuses the token because it does not expire" };
    const message = `Shopify ${token.deadReason ? why[token.deadReason] : "no longer accepts the token"}.`;
    const refusedAt = token.appKey?.refusedAt;
    return {
      code: "reauthorization_required",
      message: refusedAt ? `${message} It refused the app key at ${toIso(refusedAt)}.` : message,
    };
  }
  if (token?.renewal?.failure) {
    const { code, message, status, requestId } = token.renewal.failure;
    return { code, message, status, requestId, attempts: token.renewal.attempts };
  }
  if (!token?.check?.unclear) return undefined;
  const message = "Shopify gave no clear answer when it was asked whether the token works.";
  return { code: "token_check_unclear", message, attempts: token.check.attempts };
}

function describeFailure({ code, message, status, requestId, attempts }: Failure): string {
  const details = [
    status && `HTTP ${status}`,
    requestId && `Shopify's request ${requestId}`,
    attempts && `attempt ${attempts}`,
  ];
  return `${code}: ${message} ${details.filter(Boolean).join(", ")}`.trim();
}

function describeExpiry(time: number | undefined): string {
  if (time === undefined) return "does not expire";
  if (time === 0) return "taken as expired: the import had no time for it";
  return `${time > Date.now() ? "expires" : "expired"} ${toIso(time)}`;
}

function describeNextStep(shop: Shop, state: State, token: StoredToken | undefined): string {
  const migrate = `Run "shopify-auth migrate ${shop}"`;
  switch (state) {
    case "connected":
      return `An expired access token is refreshed on its next use. To ask Shopify now, run: shopify-auth graphql ${shop} "{ shop { name } }". If that works, look for the shop in the app's log.`;
    case "app_key":
      return "Nothing. Background work uses the app key, and the shop gets a token of its own when the merchant next opens the app.";
    case "non_expiring":
      return `${migrate} before Shopify refuses non-expiring tokens.`;
    case "shop_unavailable":
      return "The shop is frozen, locked or closed, which only its merchant can resolve with Shopify. Its token is kept.";
    case "refresh_failing":
      if (token?.dead)
        return `The shop's own token no longer works, and the app key has had no answer. Run "shopify-auth doctor --shop ${shop}".`;
      return token?.renewal?.failure?.code === "shopify_unavailable"
        ? "Check Shopify's status page, and the NAT gateway if there is one. The token is kept, and the sweep tries again."
        : 'Check the client secret, and see "Refreshes failing" in docs/operating.md. The token is kept, and the sweep tries again.';
    case "reauthorization_required":
      return token?.deadReason === "non_expiring"
        ? `${migrate}, or have the merchant open the app.`
        : `${hasAppKey() ? `Run "shopify-auth key reconnect ${shop}". If Shopify refuses the key, have` : "Have"} the merchant open the app, or install it again if it was uninstalled.`;
    case "unreadable":
      return `Deploy the release that wrote the item, or restore the key ring's previous version. If the key is lost, run "shopify-auth forget ${shop} --force", and have the merchant open the app.`;
    case "not_installed":
      return "No token is stored. The merchant has to install the app, or open it if it is installed.";
  }
}

function adviceForPendingDeletions(waiting: DeletionSummary[]): string[] {
  if (waiting.some(({ overdue }) => overdue))
    return ['An uninstall or a redact is overdue: see "Deliveries waiting" in docs/operating.md.'];
  return waiting.length > 0 ? ["The sweep checks pending uninstalls and redacts again every five minutes."] : [];
}
