import type { LocalResponse } from "../server";
import { escapeHtml, pageResponse } from "./pages";
import { handleOf, type SimulatedShop, STAFF, type StaffName, type State } from "./state";

interface View {
  readonly staff: StaffName;
  readonly launchUrl: string;
  /** The app's path and query, which a control comes back to. */
  readonly place: string;
  readonly notice: string;
}

/** The pages of Shopify's that the simulator has: consent, a charge, and the app in the admin. */
export const SIMULATED_PAGE =
  /^https:\/\/(admin\.shopify\.com\/store\/[\w-]+|[\w-]+\.myshopify\.com\/admin)\/(oauth\/|apps\/|charges\/\d+\/confirm)/;

const TOPICS = ["orders/create", "products/update", "customers/data_request", "customers/redact", "shop/redact"];

export function adminPage({ app }: State, shop: SimulatedShop, view: View): LocalResponse {
  const store = `/admin.shopify.com/store/${handleOf(shop.domain)}`;
  const card = (content: string): string => `<div class="card"><h1>${escapeHtml(app.name)}</h1>${content}</div>`;

  let main = card(
    `<p>The app is not installed.</p><a class="button primary" href="/install?shop=${shop.domain}">Install</a>`,
  );
  if (shop.install && app.embedded) {
    main = `${frameScript(new URL(app.url).origin, store, shop.domain)}<iframe title="${escapeHtml(app.name)}" src="${escapeHtml(view.launchUrl)}"></iframe>`;
  } else if (shop.install) {
    main = card(`<p>The app runs outside the admin.</p><a class="button primary" href="${store}/open">Open app</a>`);
  }
  // Only an app key keeps such a shop connected.
  const revokeForm =
    shop.install && app.publicKeys.size > 0
      ? `<h2>The app key</h2><form class="row" method="post" action="${store}/revoke"><button>Revoke the token</button></form>`
      : "";
  const topics = new Set([...(app.webhookPaths?.keys() ?? []), ...TOPICS]);
  return pageResponse(
    200,
    `${shop.name} admin`,
    `<div class="admin"><nav>${controlForms(store, shop, [...topics], view)}${revokeForm}</nav>
<main><p role="status">${escapeHtml(view.notice)}</p>${main}</main></div>`,
    shop,
  );
}

function controlForms(store: string, shop: SimulatedShop, topics: string[], { staff, place }: View): string {
  const form = (action: string, content: string, style = ""): string =>
    `<form class="${style}" method="post" action="${store}/${action}"><input type="hidden" name="place" value="${escapeHtml(place)}">${content}</form>`;
  const people = Object.entries(STAFF).map(
    ([name, { role }]) =>
      `<button formaction="${store}/staff?staff=${name}"${name === staff ? " aria-current=true" : ""}>${role}</button>`,
  );
  const changes = shop.state === "open" ? { frozen: "Freeze", locked: "Lock", closed: "Close" } : { open: "Reopen" };
  const states = Object.entries(changes).map(
    ([state, verb]) => `<button name="state" value="${state}">${verb}</button>`,
  );
  const webhook = `<div class="row"><input name="topic" value="orders/create" list="topics" aria-label="Topic" required><button>Send</button></div>
<datalist id="topics">${topics.map((topic) => `<option value="${escapeHtml(topic)}">`).join("")}</datalist>
<details><summary>With your own payload</summary><textarea name="payload" rows="4" aria-label="Payload" placeholder="JSON"></textarea></details>`;
  const install = `<button>Expire the token</button><button class="danger" formaction="${store}/uninstall">Uninstall</button>`;
  return `<h2>Signed in as</h2>${form("staff", people.join(""), "people")}
<h2>Send a webhook</h2>${form("webhook", webhook)}
<h2>The shop is ${shop.state}</h2>${form("state", states.join(""), "row")}
${shop.install ? `<h2>The app</h2>${form("expire", install, "row")}` : ""}`;
}

/** The admin's half of App Bridge. It answers only the app's origin. */
function frameScript(appOrigin: string, store: string, domain: string): string {
  return `<script>
addEventListener("message", async ({ origin, data, ports }) => {
  if (origin !== ${JSON.stringify(appOrigin)}) return;
  if (data.type === "navigate") location.assign(${SIMULATED_PAGE}.test(data.url) ? data.url.replace("https://", "/") : data.url);
  const post = async (path, body, headers) => (await fetch(path, { method: "POST", body, headers })).text();
  if (data.type === "token") ports[0].postMessage(await post("${store}/session-token"));
  if (data.type === "scopes") ports[0].postMessage(JSON.parse(await post("${store}/scopes", JSON.stringify(data.change))));
  if (data.type === "modal") {
    document.querySelector("dialog")?.remove();
    if (!/^https?:/.test(data.url)) return;
    const dialog = document.body.appendChild(document.createElement("dialog"));
    dialog.innerHTML = '<h1></h1><iframe title="Modal" style="width: 70vw; height: 60vh"></iframe><form method="dialog"><button>Close</button></form>';
    dialog.firstChild.textContent = data.title;
    dialog.querySelector("iframe").src = data.url;
    dialog.onclose = () => ports[0].postMessage(null);
    dialog.showModal();
  }
  if (data.type === "graphql") {
    const headers = { "x-shopify-access-token": await post("${store}/access-token") };
    ports[0].postMessage(await post("/${domain}/admin/api/unstable/graphql.json", data.body, headers));
  }
});
</script>`;
}
