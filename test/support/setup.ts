import { afterEach, expect } from "vitest";
import { assignEnv, LOCAL_AWS } from "../../dev/local-env";
import { logged } from "./logs";

assignEnv({ ...LOCAL_AWS, CDK_DISABLE_CLI_TELEMETRY: "true" });

// Powertools writes straight to standard output. Its lines are kept for the tests to read.
const write = process.stdout.write.bind(process.stdout);
for (const stream of [process.stdout, process.stderr]) {
  stream.write = (chunk, ...rest) => {
    if (!String(chunk).startsWith('{"')) return write(chunk, ...rest);
    logged.push(String(chunk));
    return true;
  };
}

// Whatever a test did, no token, secret, signature, code or customer's address may have reached a log.
afterEach(() => {
  expect(logged.splice(0).join("")).not.toMatch(/shp(at|ua|rt|ss)_|eyJ|hmac=|[0-9a-f]{32}|@example\.test/);
});
