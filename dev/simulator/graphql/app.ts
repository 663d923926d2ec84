import { includesScope, type State, type Token } from "../state";
import { grantScopes } from "../webhooks";
import { gid, type Paging, toConnection, userError } from "./results";

/** The shop, the app, and its installation. */
export function appResolvers(state: State, { install }: Token): object {
  const { shop, charges = [] } = install;
  const handles = (list: string[]): object[] => list.map((handle) => ({ handle }));
  const app = {
    requestedAccessScopes: handles(state.app.scopes),
    optionalAccessScopes: handles(state.app.optionalScopes),
    installation: () => installation,
  };
  const installation: object = {
    id: gid("AppInstallation", shop.id),
    app,
    accessScopes: handles(install.scopes),
    activeSubscriptions: charges.filter(({ lineItems, status }) => lineItems && status === "ACTIVE"),
    oneTimePurchases: (paging: Paging) =>
      toConnection(
        charges.filter(({ lineItems }) => !lineItems),
        paging,
      ),
  };
  return {
    shop: { id: gid("Shop", shop.id), name: shop.name, myshopifyDomain: shop.domain },
    app,
    currentAppInstallation: installation,
    async appRevokeAccessScopes({ scopes }: { scopes: string[] }) {
      const kept = scopes.find(
        (scope) => includesScope(state.app.scopes, scope) || !includesScope(state.app.optionalScopes, scope),
      );
      if (kept) return userError("scopes", `Only optional scopes can be revoked, and ${kept} is not one.`);
      const revoked = install.scopes.filter((scope) => scopes.includes(scope));
      // A required read scope is not listed while an optional write scope implies it.
      const implied = state.app.scopes.filter((scope) => includesScope(revoked, scope));
      await grantScopes(state, shop, [...install.scopes.filter((scope) => !revoked.includes(scope)), ...implied]);
      return { revoked: handles(revoked), userErrors: [] };
    },
  };
}
