// The buttons in the simulated admin, for events that are hard to cause at real Shopify. Each returns a sentence that
// says what the app answered.
import { Browser } from "../browser";
import { type Answer, postWebhook } from "./deliveries";
import { type SimulatedShop, STAFF, STATUS_OF_STATE, type StaffName, type State } from "./state";
import { isSubscribed, makeDelivery, uninstall } from "./webhooks";

export interface ControlRequest {
  readonly state: State;
  readonly shop: SimulatedShop;
  readonly staff: StaffName;
  readonly form: URLSearchParams;
  /** The admin's page for the app, and a signed launch of the page that was open there. */
  readonly adminUrl: string;
  readonly launchUrl: string;
}

/** Shopify's library refuses a client that looks like a bot. */
const USER_AGENT =
  "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36";

/** By the path that each posts to. */
export const CONTROLS = new Map<string, (request: ControlRequest) => Promise<string>>([
  ["/webhook", sendWebhook],
  ["/uninstall", uninstallApp],
  ["/expire", expireTokens],
  ["/state", changeState],
  ["/staff", async (request) => `Signed in as ${STAFF[request.staff].role}. ${await openApp(request)}`],
]);

async function sendWebhook({ state, shop, form }: ControlRequest): Promise<string> {
  const topic = form.get("topic")?.trim() ?? "";
  if (!/^[\w./]+$/.test(topic)) return "Nothing was sent. Give a topic, such as orders/create.";
  // Sent as typed, so that a long id keeps its digits.
  const payload = form.get("payload")?.trim() || undefined;
  try {
    JSON.parse(payload ?? "{}");
  } catch (error) {
    return `Nothing was sent. The payload is not JSON: ${(error as Error).message}`;
  }
  return describeDelivery(topic, await postWebhook(state, makeDelivery(state, shop, topic, { payload })));
}

async function uninstallApp({ state, shop }: ControlRequest): Promise<string> {
  if (!shop.install) return "The app is not installed.";
  const subscribed = isSubscribed(state, shop.install, "APP_UNINSTALLED");
  await uninstall(state, shop, false);
  if (!subscribed) return "The app had not subscribed to app/uninstalled.";
  return describeDelivery("app/uninstalled", await postWebhook(state, makeDelivery(state, shop, "app/uninstalled")));
}

async function expireTokens(request: ControlRequest): Promise<string> {
  const { state, shop } = request;
  const validTokens = () => [...state.accessTokens.values()].filter((token) => state.isValidToken(token, shop));
  for (const token of validTokens()) token.expiresAt = Date.now();
  const answer = await openApp(request);
  return `The access token has expired. ${answer} ${validTokens().length > 0 ? "It got a new token." : "It has no new token yet."}`;
}

async function changeState(request: ControlRequest): Promise<string> {
  const wanted = request.form.get("state") ?? "";
  if (Object.hasOwn(STATUS_OF_STATE, wanted)) request.shop.state = wanted as SimulatedShop["state"];
  return `The shop is ${request.shop.state}. ${await openApp(request)}`;
}

/** Launches the app. Shopify sends no webhook for these changes, so the app finds out only on a launch. */
async function openApp({ state, shop, staff, adminUrl, launchUrl }: ControlRequest): Promise<string> {
  if (!shop.install) return "The app is not installed.";
  const { url } = state.app;
  const gateway = new URL(state.webhookUrl).origin;
  const browser = new Browser((target) => (target.startsWith(url) ? gateway + target.slice(url.length) : target));
  const init = { headers: { "user-agent": USER_AGENT }, signal: AbortSignal.timeout(30_000) };
  try {
    // A standalone app signs its user in through the admin.
    await browser.request(`${adminUrl}?staff=${staff}`);
    let page = await browser.request(launchUrl, init);
    for (let hops = 0; hops < 10 && [url, state.url].some((own) => page.location?.startsWith(own)); hops++) {
      page = await browser.request(page.location as string, init);
    }
    return page.url.startsWith(state.url)
      ? "The app sent the user to Shopify."
      : `The app answered ${describeAnswer(page)}`;
  } catch {
    return "The app gave no answer.";
  }
}

/** The app's answer says "waiting" for what the commands and the docs call pending. */
function describeDelivery(topic: string, answer: Answer): string {
  const note =
    answer.body === '{"outcome":"waiting"}' ? ' It is pending, and "shopify-auth shops --local" says why.' : "";
  return `${topic} got ${describeAnswer(answer)}${note}`;
}

/** The status, and a page's heading or the start of any other body. */
function describeAnswer({ status, body }: Answer): string {
  if (status === 0) return "no answer within five seconds.";
  const heading = body.match(/<h1[^>]*>([^<]+)/i) ?? body.match(/<title[^>]*>([^<]+)/i);
  const words = (/^\s*</.test(body) ? unescapeHtml(heading?.[1] ?? "") : body).trim();
  return words ? `${status}: “${words.slice(0, 200)}”.` : `${status}.`;
}

function unescapeHtml(markup: string): string {
  const marks: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', "#39": "'", "#x27": "'" };
  return markup.replace(/&(#?\w+);/g, (whole, name: string) =>
    Object.hasOwn(marks, name) ? (marks[name] as string) : whole,
  );
}
