import type { LocalResponse } from "../server";
import { handleOf, type SimulatedShop, STAFF, type StaffName, type State } from "./state";

const STYLE = `
* { box-sizing: border-box }
body { margin: 0; height: 100vh; display: flex; flex-direction: column; background: #f1f1f1; color: #303030; font: 14px/1.5 system-ui, sans-serif }
header { display: flex; justify-content: space-between; padding: .8rem 1.25rem; background: #1a1a1a; color: #e3e3e3 }
header a { color: #fff; font-weight: 600; text-decoration: none }
.card { width: min(34rem, 92%); margin: 3rem auto; padding: 1.5rem 2rem; background: #fff; border-radius: 12px; box-shadow: 0 1px 2px #0003 }
h1 { margin: 0 0 .5rem; font-size: 1.3rem }
h2 { margin: 1.25rem 0 .4rem; font-size: .75rem; letter-spacing: .04em; text-transform: uppercase; color: #616161 }
code { padding: .1rem .4rem; background: #f1f1f1; border-radius: 6px }
li { margin: .3rem 0 }
input { width: 100%; margin: .25rem 0 .6rem; padding: .4rem .6rem; border: 1px solid #8a8a8a; border-radius: 8px; font: inherit }
button, .button { display: inline-block; padding: .4rem .9rem; border: 1px solid #b5b5b5; border-radius: 8px; background: #fff; color: inherit; font: inherit; text-decoration: none; cursor: pointer }
.primary { border-color: #303030; background: #303030; color: #fff }
.danger { color: #8e0b21 }
.note { color: #616161 }
.admin { flex: 1; display: flex; min-height: 0 }
nav { width: 15rem; flex: none; padding: 0 1rem 1rem; background: #ebebeb; overflow-y: auto }
nav a { display: block; padding: .3rem .6rem; border-radius: 8px; color: inherit; text-decoration: none }
nav a[aria-current] { background: #fff; font-weight: 600 }
.admin .card { align-self: start }
iframe { flex: 1; border: 0 }`;

function text(value: string): string {
  return value.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

function layout(status: number, title: string, content: string, shop?: SimulatedShop): LocalResponse {
  const body = `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,"><title>${text(title)}</title><style>${STYLE}</style></head>
<body><header><a href="/">Simulated Shopify</a><span>${text(shop?.name ?? "")}</span></header>${content}</body></html>`;
  return { status, headers: { "content-type": "text/html; charset=utf-8", "x-frame-options": "DENY" }, body };
}

export function messagePage(status: number, title: string, detail: string): LocalResponse {
  return layout(status, title, `<div class="card"><h1>${text(title)}</h1><p>${text(detail)}</p></div>`);
}

export function oauthErrorPage(code: string, detail: string): LocalResponse {
  return messagePage(400, "Something went wrong", `Oauth error ${code}: ${detail}`);
}

export function listingPage({ app }: State, domain: string): LocalResponse {
  const other = app.legacyInstallFlow ? "" : `<button name="flow" value="code">Use the code grant</button>`;
  return layout(
    200,
    app.name,
    `<form class="card" action="/install"><h1>${text(app.name)}</h1>
<p class="note">This stands in for Shopify, on your machine. Any shop name works.</p>
<label>Shop <input name="shop" value="${text(domain)}" required></label>
<p><button class="primary">Install</button> ${other}</p></form>`,
  );
}

export function consentPage({ app }: State, shop: SimulatedShop, scopes: string[]): LocalResponse {
  const items = scopes.map((scope) => {
    const words = scope
      .replace(/^read_/, "View ")
      .replace(/^write_/, "View and edit ")
      .replaceAll("_", " ");
    return `<li>${text(words)} <code>${text(scope)}</code></li>`;
  });
  const verb = shop.install ? "Update" : "Install";
  return layout(
    200,
    `${verb} ${app.name}`,
    `<form class="card" method="post"><h1>${verb} ${text(app.name)}</h1>
<p>The app asks for this access to <b>${text(shop.name)}</b>:</p><ul>${items.join("") || "<li>None of your data</li>"}</ul>
<p><button class="primary" name="decision" value="approve">Approve</button>
<button name="decision" value="deny">Cancel</button></p></form>`,
    shop,
  );
}

export function adminPage(
  state: State,
  shop: SimulatedShop,
  view: { staff: StaffName; launchUrl: string; notice: string },
): LocalResponse {
  const { app } = state;
  const store = `/admin.shopify.com/store/${handleOf(shop.domain)}`;
  const people = Object.entries(STAFF).map(
    ([name, { role }]) => `<a href="?staff=${name}"${name === view.staff ? " aria-current=true" : ""}>${role}</a>`,
  );
  const uninstall = `<form method="post" action="${store}/uninstall"><button class="danger">Uninstall</button></form>`;
  const card = (content: string): string => `<div class="card"><h1>${text(app.name)}</h1>${content}</div>`;

  let main = card(
    `<p>The app is not installed.</p><a class="button primary" href="/install?shop=${shop.domain}">Install</a>`,
  );
  if (shop.install && app.embedded) {
    main = `${frameScript(new URL(app.url).origin, `${store}/session-token`)}<iframe title="${text(app.name)}" src="${text(view.launchUrl)}"></iframe>`;
  } else if (shop.install) {
    main = card(`<p>The app runs outside the admin.</p><a class="button primary" href="${store}/open">Open app</a>`);
  }
  return layout(
    200,
    `${shop.name} admin`,
    `<div class="admin"><nav><h2>Signed in as</h2>${people.join("")}
<h2>Send a webhook</h2><form method="post" action="${store}/webhook">
<input name="topic" value="orders/create" aria-label="Topic" required><button>Send</button></form>
<p class="note" role="status">${text(view.notice)}</p>
${shop.install ? `<h2>${text(app.name)}</h2>${uninstall}` : ""}</nav>${main}</div>`,
    shop,
  );
}

/** The admin's half of App Bridge. It answers only the app's origin. */
function frameScript(appOrigin: string, tokenPath: string): string {
  return `<script>
addEventListener("message", async ({ origin, data, ports }) => {
  if (origin !== ${JSON.stringify(appOrigin)}) return;
  if (data.type === "navigate") location.assign(data.url);
  if (data.type === "token") ports[0].postMessage(await (await fetch("${tokenPath}", { method: "POST" })).text());
});
</script>`;
}
