// The part of Shopify's React Router and Remix libraries that the bridge relies on. Both have this shape.
import type { Session } from "@shopify/shopify-api";

export type Authenticate<Context = unknown> = (request: Request, options?: unknown) => Promise<Context>;

export interface AdminContext {
  readonly session: Session;
  readonly admin: { graphql(operation: string, options?: { signal?: AbortSignal }): Promise<Response> };
  cors(response: Response): Response;
}

export interface ProxyContext {
  liquid(...given: unknown[]): Response;
}

export interface LibraryApp {
  /** React Router has `pos`, and Remix has `public.pos`. */
  readonly authenticate: Record<"flow" | "fulfillmentService" | "pos" | "webhook", Authenticate> & {
    readonly admin: Authenticate<AdminContext>;
    readonly public: Record<"checkout" | "customerAccount" | "pos", Authenticate> & {
      readonly appProxy: Authenticate<ProxyContext>;
    };
  };
  readonly unauthenticated: {
    admin(shop: string): Promise<Omit<AdminContext, "cors">>;
    storefront(shop: string): Promise<unknown>;
  };
  readonly login: Authenticate;
  registerWebhooks(options: unknown): Promise<unknown>;
  addDocumentResponseHeaders(request: Request, headers: Headers): void;
}

export interface LibraryOptions {
  readonly distribution?: string;
  readonly isEmbeddedApp?: boolean;
  readonly authPathPrefix?: string;
  readonly useOnlineTokens?: boolean;
  readonly future?: { readonly unstable_newEmbeddedAuthStrategy?: boolean };
  readonly hooks?: { afterAuth?(context: Omit<AdminContext, "cors">): unknown };
}

export type CreateApp = (options: object) => LibraryApp;
