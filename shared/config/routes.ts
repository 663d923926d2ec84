export const FUNCTIONS = ["install", "callback", "home", "webhooks", "token", "refresh"] as const;
export type FunctionName = (typeof FUNCTIONS)[number];

export const PATHS = { install: "/install", callback: "/callback", webhooks: "/webhooks" } as const;

export interface Route {
  readonly method: "GET" | "POST" | "OPTIONS" | "ANY";
  readonly path: string;
  readonly function: FunctionName;
}

/**
 * The one route table, for the stack and the local gateway. An app's own `home` gets every other path, and with
 * `homeHandlesWebhooks` it gets POST /webhooks too. The default `home` cannot handle a webhook, so it never gets one.
 */
export function routeTable(ownHome: boolean, homeHandlesWebhooks = false): Route[] {
  const method = ownHome ? "ANY" : "GET";
  return [
    { method: "GET", path: PATHS.install, function: "install" },
    { method: "GET", path: PATHS.callback, function: "callback" },
    { method: "POST", path: PATHS.webhooks, function: ownHome && homeHandlesWebhooks ? "home" : "webhooks" },
    { method, path: "/", function: "home" },
    { method, path: ownHome ? "/{proxy+}" : "/api/shop", function: "home" },
    // An extension's preflight.
    ...(ownHome ? [] : [{ method: "OPTIONS", path: "/api/shop", function: "home" } as const]),
  ];
}

/** API Gateway waits 30 seconds. The sweep ends before the next one starts. */
export function timeoutSeconds(name: FunctionName): number {
  return name === "refresh" ? 290 : name === "webhooks" ? 10 : 29;
}
