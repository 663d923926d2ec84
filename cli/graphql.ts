import { buffer } from "node:stream/consumers";
import { parseObject } from "../shared/base/json";
import { decodeText } from "../shared/config/text";
import { adminFor } from "../shared/tokens/offline";
import { CliError, type Command, EXIT } from "./common/command";

export const graphql: Command = {
  name: "graphql",
  summary: "Run a query on a shop's Admin API. Without QUERY, it is read from standard input",
  args: ["SHOP", "[QUERY]"],
  flags: { variables: { value: "JSON", help: "The query's variables" } },
  connects: true,
  async run({ args: [shop = "", given], flags, out }) {
    const variables = parseObject(String(flags.variables ?? "{}"));
    if (!variables) throw new CliError("--variables must be a JSON object.", EXIT.usage);
    const admin = await adminFor(shop);
    const result = await admin.graphql(given ?? decodeText(await buffer(process.stdin)), { variables });
    out.result(result, JSON.stringify(result.data, null, 2));
    return EXIT.ok;
  },
};
