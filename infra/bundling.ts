// How a function is bundled: the app's by ShopifyAppFunction, and ours by scripts/bundle.ts.
// The result is one minified CommonJS file without unused code, since Node compiles all of it on each cold start.

export const BUNDLING = {
  minify: true,
  // The packages' ES modules, from which unused code can be left out.
  mainFields: ["module", "main"],
  // Lambda does not set it, and React and others are several times slower without.
  define: { "process.env.NODE_ENV": '"production"' },
};

/**
 * The SDK imports these only when the environment has no credentials, which in Lambda it always has.
 * An app that imports one by itself gets the copy in Lambda's runtime.
 */
export const UNUSED_IN_LAMBDA = ["ini", "process", "sso", "web-identity"].map(
  (source) => `@aws-sdk/credential-provider-${source}`,
);
