import { type KeyObject, randomBytes } from "node:crypto";
import type { GraphQLSchema } from "graphql";

/** The app as it is registered with Shopify. Tests may change any of it. */
export interface SimulatedApp {
  name: string;
  clientId: string;
  /** The secrets that are not revoked, oldest first. Shopify signs with the oldest. */
  secrets: string[];
  /** For application-only tokens, by key id. */
  publicKeys: Map<string, KeyObject>;
  url: string;
  redirectUrls: string[];
  embedded: boolean;
  scopes: string[];
  optionalScopes: string[];
  legacyInstallFlow: boolean;
  apiVersion: string;
  /** By topic, the path that its subscription names. Other topics go to /webhooks. */
  webhookPaths?: Map<string, string>;
}

/** How Shopify behaves where it varies, or where a test wants it quicker. */
export interface Behaviour {
  signingForm: "decoded" | "encoded";
  accessTokenSeconds: number;
  refreshTokenSeconds: number;
  /** True is what public apps meet once Shopify has ended non-expiring tokens. */
  refuseNonExpiringTokens: boolean;
  /** GraphQL's cost bucket. */
  graphqlBucket: { size: number; perSecond: number };
  restBucket: { size: number; perSecond: number };
}

export interface Staff {
  readonly id: string;
  readonly role: string;
  /** The resources that this user may reach. Undefined for the owner, who may reach all. */
  readonly resources?: string[];
}

export const STAFF = {
  owner: { id: "90215429001", role: "Shop Owner" },
  catalog: { id: "90215429002", role: "Catalog Editor", resources: ["products"] },
  support: { id: "90215429003", role: "Support Agent", resources: ["orders", "customers"] },
} satisfies Record<string, Staff>;

export type StaffName = keyof typeof STAFF;

export interface Token {
  readonly value: string;
  readonly install: Install;
  /** Revoking this client secret revokes the token. Undefined for a token that was issued without a client secret. */
  readonly secret: string | undefined;
  readonly staff?: Staff;
  expiresAt: number | undefined;
}

export interface Pair {
  readonly access: Token;
  readonly refresh: Token;
}

export interface Subscription {
  readonly id: string;
  readonly topic: string;
  uri: string;
  format?: string;
  includeFields?: string[];
  metafieldNamespaces?: string[];
}

/** What GraphQL has set of a product, besides its title. */
export interface ProductDetails {
  createdAt: string;
  metafields?: { namespace?: string; key: string; type?: string; value: string }[];
  variant?: { price?: string; barcode?: string };
}

export interface Money {
  readonly amount: string | number;
  readonly currencyCode: string;
}

export interface LineItem {
  readonly id: string;
  readonly plan: { pricingDetails: { interval?: string; cappedAmount?: Money; balanceUsed?: Money } };
  records?: { id: string; idempotencyKey: string | null; price: Money }[];
}

/** A subscription, which has line items, or a one-time purchase. Its fields are the Admin API's. */
export interface Charge {
  readonly id: string;
  readonly name: string;
  readonly returnUrl: string;
  readonly test: boolean;
  readonly createdAt: string;
  readonly lineItems?: LineItem[];
  readonly trialDays?: number;
  status: "PENDING" | "ACTIVE" | "DECLINED" | "CANCELLED";
  currentPeriodEnd?: string | null;
  /** A change that waits for the merchant. */
  newCap?: { item: LineItem; cappedAmount: Money };
}

export interface Install {
  readonly shop: SimulatedShop;
  scopes: string[];
  readonly subscriptions: Subscription[];
  charges?: Charge[];
  /** The last pair issued, and the refresh token that got it. No other refresh token works. */
  chain?: { pair: Pair; parent?: Token };
  migration?: { from: string; pair: Pair; until: number };
}

export interface SimulatedShop {
  readonly domain: string;
  readonly id: number;
  name: string;
  state: "open" | "frozen" | "locked" | "closed";
  /** Client credentials work only for shops of the app's own organization. */
  ownOrganization: boolean;
  /** Ids are past 2^53, as Shopify's can be. */
  readonly products: { id: string; title: string }[];
  /** By product id, and by type and handle. A shop that an older version has kept lacks them. */
  productDetails?: Map<string, ProductDetails>;
  metaobjects?: Map<string, { id: string; values: Record<string, unknown> }>;
  install?: Install;
  readonly buckets: Record<"graphql" | "rest", { used: number; at: number }>;
}

export type GraphqlStub = (request: { shop: string; variables: Record<string, unknown> }) => unknown;

export const SHOP_DOMAIN = /^[a-z0-9][a-z0-9-]*\.myshopify\.com$/;

export function randomToken(prefix: string): string {
  return prefix + randomBytes(16).toString("hex");
}

export type SavedState = Pick<State, "shops" | "accessTokens" | "codes">;

export class State {
  readonly behaviour: Behaviour = {
    signingForm: "decoded",
    accessTokenSeconds: 3600,
    refreshTokenSeconds: 90 * 86_400,
    refuseNonExpiringTokens: false,
    graphqlBucket: { size: 2000, perSecond: 100 },
    restBucket: { size: 40, perSecond: 2 },
  };
  readonly shops = new Map<string, SimulatedShop>();
  readonly accessTokens = new Map<string, Token>();
  readonly codes = new Map<string, { install: Install; staff?: Staff; expiresAt: number }>();
  readonly usedAssertions = new Set<string>();
  readonly stubs = new Map<string | RegExp, GraphqlStub>();
  /** @internal The Admin API's whole schema, if the user has given it. */
  schema?: GraphQLSchema;
  /** The operations that were answered with placeholders, so that each is logged only once. */
  readonly operationsWithPlaceholders = new Set<string>();
  /** By shop, the result of the last control that was used. The admin's next page shows it. */
  readonly notices = new Map<string, string>();
  /** The simulator's own URL, once it listens. */
  url = "";
  /** Set in a run that keeps its shops. */
  save?: () => void;

  constructor(
    readonly app: SimulatedApp,
    /** Where deliveries go: the gateway itself, whatever the app's public URL is. */
    readonly webhookUrl: string,
  ) {}

  /** What `dev --keep` saves. The app's registration is left out, since each run takes it from the settings. */
  get snapshot(): SavedState {
    return { shops: this.shops, accessTokens: this.accessTokens, codes: this.codes };
  }

  restore({ shops, accessTokens, codes }: SavedState): void {
    for (const [domain, shop] of shops) this.shops.set(domain, shop);
    for (const [value, token] of accessTokens) this.accessTokens.set(value, token);
    for (const [value, code] of codes) this.codes.set(value, code);
  }

  /** Every well-formed shop exists, from when it is first named. */
  shop(name: string): SimulatedShop {
    const domain = name.includes(".") ? name : `${name}.myshopify.com`;
    if (!SHOP_DOMAIN.test(domain)) throw new Error(`"${name}" is not a shop's name or myshopify.com domain.`);
    const shop = this.shops.get(domain) ?? {
      domain,
      id: 548380009 + this.shops.size,
      name: handleOf(domain)
        .replaceAll("-", " ")
        .replace(/\b\w/g, (letter) => letter.toUpperCase()),
      state: "open",
      ownOrganization: false,
      products: [1, 2, 3].map((n) => ({ id: `82098291194615450${n}`, title: `Product ${n}` })),
      buckets: { graphql: { used: 0, at: 0 }, rest: { used: 0, at: 0 } },
    };
    this.shops.set(domain, shop);
    return shop;
  }

  issueAccessToken(install: Install, secret: string | undefined, seconds: number | undefined, staff?: Staff): Token {
    const expiresAt = seconds === undefined ? undefined : Date.now() + seconds * 1000;
    const token = { value: randomToken(staff ? "shpua_" : "shpat_"), install, secret, staff, expiresAt };
    this.accessTokens.set(token.value, token);
    return token;
  }

  isValidToken(token: Token | undefined, shop: SimulatedShop): token is Token {
    if (!token || token.install !== shop.install) return false;
    if (token.secret !== undefined && !this.app.secrets.includes(token.secret)) return false;
    return token.expiresAt === undefined || token.expiresAt > Date.now();
  }
}

export function handleOf(domain: string): string {
  return domain.slice(0, domain.indexOf("."));
}

export function includesScope(granted: string[], scope: string): boolean {
  return granted.includes(scope) || granted.includes(scope.replace("read_", "write_"));
}

/** Shopify leaves out a read scope that a write scope implies. */
export function withoutImpliedScopes(scopes: string[]): string[] {
  return [...new Set(scopes)].filter(
    (scope) => !scope.includes("read_") || !scopes.includes(scope.replace("read_", "write_")),
  );
}

export function scopesOf({ install, staff }: Token): string[] {
  return install.scopes.filter(
    (scope) => !staff?.resources || staff.resources.some((name) => scope.endsWith(`_${name}`)),
  );
}

export const STATUS_OF_STATE = { open: undefined, frozen: 402, locked: 423, closed: 404 };

export function addProduct({ products }: SimulatedShop, title: string): { id: string; title: string } {
  const product = { id: String(BigInt(products.at(-1)?.id ?? "820982911946154500") + 1n), title };
  products.push(product);
  return product;
}
