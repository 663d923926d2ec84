export const [API, REMIX, ROUTER] = ["api", "app-remix", "app-react-router"].map((name) => `@shopify/shopify-${name}`);

/** The package.json files of a node_modules folder, for `scratch`. A name can be a path, for a nested copy. */
export const installedPackages = (versions, folder = "node_modules") =>
  Object.fromEntries(
    Object.entries(versions).map(([name, version]) => [`${folder}/${name}/package.json`, JSON.stringify({ version })]),
  );

/** A shopify.server that uses the bridge. */
export const bridgeSource = (library, options = "") => `import { shopifyApp } from "${library}/server";
import { withShopifyAuth } from "shopify-auth-cdk/shopify-app";
export default withShopifyAuth(shopifyApp, { ${options} });
`;
