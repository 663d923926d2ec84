/** Splits a list on commas and white space, without blanks or repeats. */
export function parseList(text: string): string[] {
  return [...new Set(text.split(/[\s,]+/).filter(Boolean))];
}

/** The required scopes that `granted` lacks. `write_x` implies `read_x`, which Shopify then leaves out of its list. */
export function missingScopes(required: readonly string[], granted: readonly string[]): string[] {
  const implied = granted.map((scope) => scope.replace(/^(unauthenticated_|customer_)?write_/, "$1read_"));
  return required.filter((scope) => !granted.includes(scope) && !implied.includes(scope));
}
