// The default app. Copy it to start your own, and pass that to the construct's `home` prop.
import { appUrl, authenticated, html, page } from "shopify-auth-cdk/runtime";

export const handler = authenticated(async ({ shop, user, admin, scopes, appBridge }, event) => {
  const { data } = await admin.graphql("{ shop { name } }");
  const name: string = data.shop.name;

  if (event.rawPath.endsWith("/api/shop")) {
    return {
      statusCode: 200,
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ shop, name }),
    };
  }

  const who = user?.firstName ?? (user && `staff member ${user.id}`);
  const body = html`<h1>${name}</h1>
<p>The app is connected to <code>${shop}</code>.${who && html` You are signed in as <b>${who}</b>.`}</p>
<h2>Granted scopes</h2>
<p>${scopes.map((scope) => html`<code>${scope}</code> `)}</p>
<h2>An authenticated request</h2>
<p><button class="button" data-url="${appUrl("/api/shop", { shop })}">GET /api/shop</button></p>
<pre aria-live="polite">Loading…</pre>
<script>
  // Inside the admin, App Bridge adds the session token to this fetch. Outside, the cookie goes with it.
  const button = document.querySelector("button");
  button.onclick = async () => {
    const response = await fetch(button.dataset.url);
    document.querySelector("pre").textContent = response.status + " " + (await response.text());
  };
  button.click();
</script>`;
  return {
    statusCode: 200,
    headers: { "content-type": "text/html; charset=utf-8" },
    body: page({ title: name, head: appBridge, body }),
  };
});
