import { defineConfig } from "vitest/config";
import base from "../vitest.config.mts";

// The quick tests of the code that checks signatures, encrypts and takes the lease. Each mutant runs those that reach it.
export default defineConfig({
  resolve: base.resolve,
  test: {
    setupFiles: ["test/support/setup.ts"],
    testTimeout: 20_000,
    include: [
      "test/shared/tokens/{lease,storage}.test.ts",
      "test/shared/callers/{standalone,wrappers,signatures}.test.ts",
      "test/shared/shopify/peer.test.ts",
    ],
  },
});
