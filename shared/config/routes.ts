export const FUNCTIONS = ["install", "callback", "home", "webhooks", "token", "refresh"] as const;
export type FunctionName = (typeof FUNCTIONS)[number];

export const PATHS = { install: "/install", callback: "/callback", webhooks: "/webhooks" } as const;

export interface Route {
  readonly method: "GET" | "POST" | "OPTIONS" | "ANY";
  readonly path: string;
  readonly function: FunctionName;
}

/**
 * The route table, shared by the stack and the local gateway. An app's own `home` gets every path that is not listed.
 * With `homeHandlesWebhooks`, it also gets POST /webhooks. The default `home` cannot handle webhooks, so it never gets
 * them.
 */
export function routeTable(ownHome: boolean, homeHandlesWebhooks = false): Route[] {
  const method = ownHome ? "ANY" : "GET";
  return [
    { method: "GET", path: PATHS.install, function: "install" },
    { method: "GET", path: PATHS.callback, function: "callback" },
    { method: "POST", path: PATHS.webhooks, function: ownHome && homeHandlesWebhooks ? "home" : "webhooks" },
    { method, path: "/", function: "home" },
    { method, path: ownHome ? "/{proxy+}" : "/api/shop", function: "home" },
    // For the CORS preflight that an extension sends.
    ...(ownHome ? [] : [{ method: "OPTIONS", path: "/api/shop", function: "home" } as const]),
  ];
}

/** API Gateway waits at most 30 seconds. The sweep has to end before the next one starts, five minutes later. */
export function timeoutSeconds(name: FunctionName): number {
  return name === "refresh" ? 290 : name === "webhooks" ? 10 : 29;
}
