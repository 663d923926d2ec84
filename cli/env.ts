import { ENV } from "../shared/base/env";
import { type Command, EXIT } from "./common/command";

const RUNTIME_VARIABLES: string[] = Object.values(ENV);

export const env: Command = {
  name: "env",
  summary: "Print the runtime's variables as a .env file, for an app on a server of its own. None is a secret",
  connects: true,
  async run({ environment = {}, out }) {
    // Only variables that we know are printed. An operator or a monitoring layer may have added a secret to the
    // function.
    const variables = Object.entries(environment)
      .filter(([name]) => RUNTIME_VARIABLES.includes(name) || /^AWS_(REGION$|ENDPOINT_URL)/.test(name))
      .sort(([a], [b]) => (a < b ? -1 : 1));
    out.result(
      Object.fromEntries(variables),
      variables.map(([name, value = ""]) => `${name}=${quoteIfNeeded(value)}`).join("\n"),
    );
    return EXIT.ok;
  },
};

/** Quotes are added only where needed, since `docker run --env-file` keeps them as part of the value. */
function quoteIfNeeded(value: string): string {
  return /^[\w.,:/@+=-]*$/.test(value) ? value : `'${value}'`;
}
