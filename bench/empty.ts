/** The baseline: what Node and the harness cost with nothing to do. */
export async function handler(): Promise<object> {
  return { statusCode: 200 };
}
