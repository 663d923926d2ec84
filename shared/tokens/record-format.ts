// A shop's item in the tokens table.
import type { Item } from "../aws/shop-items";
import type { ErrorCode } from "../base/errors";
import type { OwnEvent } from "../events/publish";
import type { Shop } from "../shopify/shop";
import type { Rejection } from "../shopify/try-token";

export const SHOP_ITEM = "offline";

/** The part of a stored token that is encrypted. */
export interface TokenPair {
  readonly accessToken: string;
  readonly refreshToken?: string;
  /** The refresh token that got this pair. It still works if a late request has replaced the pair. */
  readonly previousRefreshToken?: string;
}

/** What we keep for an installed shop. The fields' names are part of the stored format: see docs/stored-format.md. */
export interface StoredToken {
  /** New with each authorization code grant, token exchange or import. A refresh keeps it. */
  readonly id: string;
  readonly installId: string;
  readonly installedAt: number;
  /** The encrypted `TokenPair`. */
  readonly sealed: string;
  readonly issuedAt: number;
  readonly expiresAt?: number;
  /** Absent when there is no refresh token. */
  readonly refreshExpiresAt?: number;
  readonly scopes: string[];
  readonly scopesAt: number;
  /** The scopes that it last lost. A sign-in under the legacy flow drops the optional ones, and asks for them again. */
  readonly lostScopes?: { readonly scopes: string[]; readonly at: number };
  /** The required scopes that the app's released version did not declare, when Shopify last said. */
  readonly undeclaredScopes?: string[];
  /** A fingerprint of the client secret that issued the tokens. Unknown for imported ones. */
  readonly issuedUnder?: string;
  /** Shopify no longer accepts the token, and it cannot be refreshed. */
  readonly dead?: true;
  /** Why it is `dead`. Earlier releases store no reason, and leave an old one in place. */
  readonly deadReason?: Rejection;
  /** When a staff member's request showed the app as installed, and Shopify did not say whether this token works. */
  readonly seenInstalledAt?: number;
  /** When a token exchange was last answered with `app_not_installed`. */
  readonly notInstalledAt?: number;
  /** The back-off between the token checks that fetches make, and whether the last check had no clear answer. */
  readonly check?: { readonly attempts: number; readonly retryAt: number; readonly unclear?: true };
  /** After a refused refresh, no session token is exchanged before this time. */
  readonly exchangeRetryAt?: number;
  /** A refresh that is due, or has begun and has no stored result. Once `dead`, a failed request with the app key. */
  readonly renewal?: PendingRefresh;
  /** The operator has asked for an expiring token, and Shopify may already have revoked this one. */
  readonly migrating?: { readonly wasDead: boolean };
  /** Under the legacy install flow: a digest of the webhook subscriptions that were created with this token. */
  readonly subscribedTo?: string;
  readonly subscribeRetry?: { readonly at: number; readonly failures: number };
  readonly imported?: true;
  /** The bridge's `afterAuth` hook has run for this token, or is running and has until this time. */
  readonly afterAuth?: "done" | number;
  /** The short keys of pending uninstalls and redacts. A refresh keeps them, and a new token starts with none. */
  readonly departures?: string[];
  /** Shopify's last clear answer to the app key. It counts only while the token is `dead`. */
  readonly appKey?: { readonly token?: AppOnlyToken; readonly refusedAt?: number };
}

export interface AppOnlyToken {
  /** The encrypted `accessToken`. */
  readonly sealed: string;
  readonly issuedAt: number;
  readonly expiresAt: number;
}

export interface PendingRefresh {
  readonly at: number;
  readonly attempts: number;
  readonly failure?: {
    readonly code: ErrorCode;
    readonly message: string;
    readonly retryAt: number;
    readonly status?: number;
    readonly requestId?: string;
  };
}

/** A shop's one item. Every write replaces it whole, on condition that it has not changed. */
export interface ShopRecord extends Item {
  readonly shop: Shop;
  /** The shop's stored token. It is absent until the first install ends, and after an uninstall. */
  readonly grant?: StoredToken;
  readonly lease?: { readonly owner: string; readonly until: number };
  /** Unpublished events. Each is stored in the same write as the change that it reports. */
  readonly events: OwnEvent[];
}
