/** The stand-in for App Bridge: session tokens, the fetch interceptor, the reload, and leaving the frame. */
export function appBridgeScript(adminOrigin: string): string {
  return `(() => {
  if (window === top) return;
  const admin = ${JSON.stringify(adminOrigin)};
  const idToken = () =>
    new Promise((resolve) => {
      const { port1, port2 } = new MessageChannel();
      port1.onmessage = ({ data }) => resolve(data);
      parent.postMessage({ type: "token" }, admin, [port2]);
    });
  window.shopify = { idToken };

  const open = window.open.bind(window);
  window.open = (url, target, ...rest) => {
    if (target !== "_top") return open(url, target, ...rest);
    parent.postMessage({ type: "navigate", url: new URL(url, location.href).href }, admin);
    return null;
  };

  const fetch = window.fetch.bind(window);
  window.fetch = async (input, init) => {
    const request = new Request(input, init);
    if (new URL(request.url).origin !== location.origin) return fetch(request);
    const attempt = async () => {
      const copy = request.clone();
      copy.headers.set("authorization", "Bearer " + (await idToken()));
      return fetch(copy);
    };
    let response = await attempt();
    if (response.headers.has("x-shopify-retry-invalid-session-request")) response = await attempt();
    const consent = response.headers.get("x-shopify-api-request-failure-reauthorize-url");
    if (consent) window.open(consent, "_top");
    return response;
  };

  const reload = new URLSearchParams(location.search).get("shopify-reload");
  if (reload) {
    idToken().then((token) => {
      const url = new URL(reload, location.href);
      url.searchParams.set("id_token", token);
      location.replace(url);
    });
  }
})();`;
}
