import type { LocalResponse } from "../server";
import type { SimulatedShop, State } from "./state";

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
nav { width: 16rem; flex: none; padding: 0 1rem 1rem; background: #ebebeb; overflow-y: auto; font-size: 13px }
nav h2 { margin: .8rem 0 .3rem }
nav button { padding: .25rem .65rem }
nav input, nav textarea { width: 100%; margin: 0; padding: .25rem .5rem; border: 1px solid #8a8a8a; border-radius: 8px; font: inherit }
nav summary { margin: .2rem 0; color: #616161; cursor: pointer }
.row { display: flex; gap: .35rem }
.people button { display: block; width: 100%; border-color: transparent; background: none; text-align: left }
.people button[aria-current] { background: #fff; font-weight: 600 }
main { flex: 1; display: flex; flex-direction: column; min-width: 0 }
[role=status] { margin: 0; padding: .6rem 1.25rem; background: #eaf4ff; color: #003a5a; overflow-wrap: anywhere }
[role=status]:empty { display: none }
iframe { flex: 1; border: 0 }`;

export function escapeHtml(value: string): string {
  return value.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

export function pageResponse(status: number, title: string, content: string, shop?: SimulatedShop): LocalResponse {
  const body = `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,"><title>${escapeHtml(title)}</title><style>${STYLE}</style></head>
<body><header><a href="/">Simulated Shopify</a><span>${escapeHtml(shop?.name ?? "")}</span></header>${content}</body></html>`;
  return { status, headers: { "content-type": "text/html; charset=utf-8", "x-frame-options": "DENY" }, body };
}

export function messagePage(status: number, title: string, detail: string): LocalResponse {
  return pageResponse(
    status,
    title,
    `<div class="card"><h1>${escapeHtml(title)}</h1><p>${escapeHtml(detail)}</p></div>`,
  );
}

export function oauthErrorPage(code: string, detail: string): LocalResponse {
  return messagePage(400, "Something went wrong", `Oauth error ${code}: ${detail}`);
}

export function listingPage({ app }: State, domain: string): LocalResponse {
  const other = app.legacyInstallFlow ? "" : `<button name="flow" value="code">Use the code grant</button>`;
  return pageResponse(
    200,
    app.name,
    `<form class="card" action="/install"><h1>${escapeHtml(app.name)}</h1>
<p class="note">This stands in for Shopify, on your machine. Any shop name works.</p>
<label>Shop <input name="shop" value="${escapeHtml(domain)}" required></label>
<p><button class="primary">Install</button> ${other}</p></form>`,
  );
}

export function consentPage({ app }: State, shop: SimulatedShop, scopes: string[]): LocalResponse {
  const items = scopes.map((scope) => {
    const words = scope
      .replace(/^read_/, "View ")
      .replace(/^write_/, "View and edit ")
      .replaceAll("_", " ");
    return `<li>${escapeHtml(words)} <code>${escapeHtml(scope)}</code></li>`;
  });
  const verb = shop.install ? "Update" : "Install";
  return pageResponse(
    200,
    `${verb} ${app.name}`,
    `<form class="card" method="post"><h1>${verb} ${escapeHtml(app.name)}</h1>
<p>The app asks for this access to <b>${escapeHtml(shop.name)}</b>:</p><ul>${items.join("") || "<li>None of your data</li>"}</ul>
<p><button class="primary" name="decision" value="approve">Approve</button>
<button name="decision" value="deny">Cancel</button></p></form>`,
    shop,
  );
}
