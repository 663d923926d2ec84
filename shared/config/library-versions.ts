// Which versions of Shopify's libraries the bridge runs on. The CLI and the construct use this too, so it imports
// nothing.

export const API_PACKAGE = "@shopify/shopify-api";
export const LIBRARY_PACKAGES = ["@shopify/shopify-app-react-router", "@shopify/shopify-app-remix"] as const;

export type LibraryPackage = (typeof LIBRARY_PACKAGES)[number];

/** The bridge's tests run on every major in these ranges. */
export const TESTED_MAJORS = {
  "@shopify/shopify-app-react-router": { oldest: 1, newest: 3 },
  "@shopify/shopify-app-remix": { oldest: 3, newest: 6 },
  "@shopify/shopify-api": { oldest: 11, newest: 15 },
} as const;

export interface LibraryVersions {
  readonly library: LibraryPackage;
  /** Such as "3.8.5". */
  readonly libraryVersion: string;
  /** The version of the `@shopify/shopify-api` that the library loads. */
  readonly apiVersion: string;
}

/**
 * - `tested`: it runs.
 * - `untested`: it runs, with `message` as a warning.
 * - `needs-option`: it runs only if the app passes `allowUntestedVersion`.
 * - `unsupported`: it never runs.
 */
export type VersionSupport =
  | { readonly status: "tested" }
  | { readonly status: "untested" | "needs-option" | "unsupported"; readonly message: string };

/**
 * A newer React Router or Remix library is allowed with a warning, since Shopify ships security fixes only in its
 * newest major version. An untested `@shopify/shopify-api` needs `allowUntestedVersion`.
 */
export function getVersionSupport(
  { library, libraryVersion, apiVersion }: LibraryVersions,
  { allowUntestedVersion = false }: { readonly allowUntestedVersion?: boolean } = {},
): VersionSupport {
  const [libraryAge, apiAge] = [
    compareWithTestedMajors(library, libraryVersion),
    compareWithTestedMajors(API_PACKAGE, apiVersion),
  ];
  if (libraryAge === "older") {
    const message = `${library} ${libraryVersion} is not supported by withShopifyAuth. Upgrade it to version ${TESTED_MAJORS[library].oldest} or later.`;
    return { status: "unsupported", message };
  }
  if (apiAge !== "tested" && !allowUntestedVersion) {
    const message = `${notTestedMessage(API_PACKAGE, apiVersion)} Use one of those, upgrade shopify-auth-cdk, or pass allowUntestedVersion: true to withShopifyAuth.`;
    return { status: "needs-option", message };
  }
  const untested = [
    ...(libraryAge === "tested" ? [] : [notTestedMessage(library, libraryVersion)]),
    ...(apiAge === "tested" ? [] : [notTestedMessage(API_PACKAGE, apiVersion)]),
  ];
  if (untested.length === 0) return { status: "tested" };
  return { status: "untested", message: `${untested.join(" ")} It runs if the bridge's check at start-up passes.` };
}

/** A version that cannot be read counts as older. */
function compareWithTestedMajors(name: keyof typeof TESTED_MAJORS, version: string): "older" | "tested" | "newer" {
  const major = Number.parseInt(version, 10);
  const { oldest, newest } = TESTED_MAJORS[name];
  if (major > newest) return "newer";
  return major >= oldest ? "tested" : "older";
}

function notTestedMessage(name: keyof typeof TESTED_MAJORS, version: string): string {
  const { oldest, newest } = TESTED_MAJORS[name];
  return `withShopifyAuth has not been tested with ${name} ${version}, only with versions ${oldest} to ${newest}.`;
}
