import { type AppSource, type Finding, findingAt, type Problem } from "./app";

const READ: Problem = {
  kind: "client-secret",
  message: "It reads SHOPIFY_API_SECRET, which is not set in Lambda.",
  remedy: 'Use `const [secret] = await clientSecrets()`, from "shopify-auth-cdk/runtime".',
};

const OPTION: Problem = {
  kind: "client-secret",
  message: "It gives SHOPIFY_API_SECRET to shopifyApp.",
  remedy: 'Call withShopifyAuth, which takes no apiSecretKey. "shopify-auth init" prints the edit.',
};

/**
 * Matches the name as a property, a whole string, or a key in a destructuring or a schema, but not inside a message.
 */
const SECRET =
  /(?<=\.)SHOPIFY_API_SECRET\b(?!\s*=[^=])|(?<=["'`])SHOPIFY_API_SECRET(?=["'`])|(?<=[{,]\s*)SHOPIFY_API_SECRET(?=\s*[,:=}])/g;

export function findSecretReads({ sources }: AppSource): Finding[] {
  return sources
    .filter(({ code }) => code.includes("SHOPIFY_API_SECRET"))
    .flatMap((file) =>
      [...file.code.matchAll(SECRET)].map(({ index }) => {
        const isOption = /\bshopifyApp\b/.test(file.code) && /\bapiSecretKey\s*:[^,]*$/.test(file.code.slice(0, index));
        return findingAt(file, index, isOption ? OPTION : READ);
      }),
    );
}
