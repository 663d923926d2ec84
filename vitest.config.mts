import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import { libraryProject, VERSIONS } from "./test/support/libraries.mts";

const file = (path: string) => fileURLToPath(new URL(path, import.meta.url));

const project = (name: string, test: object) => ({ extends: true as const, test: { name, ...test } });

export default defineConfig({
  resolve: {
    alias: {
      "shopify-auth-cdk/runtime": file("shared/runtime.ts"),
      "shopify-auth-cdk/shopify-app": file("shared/shopify-app.ts"),
      "shopify-auth-cdk/testing": file("dev/testing.ts"),
      "shopify-auth-cdk": file("infra/index.ts"),
    },
  },
  test: {
    setupFiles: ["test/support/setup.ts"],
    testTimeout: 90_000,
    hookTimeout: 90_000,
    maxWorkers: 2,
    projects: [
      project("main", {
        include: ["test/**/*.test.ts"],
        exclude: ["test/{artifact,browser,cfn-lint,history,package}/**"],
        globalSetup: "test/support/bundle.ts",
      }),
      // These need more than Node: Java, the git history, cfn-lint, Chromium, AWS's runtime client, and the npm registry.
      project("dynamodb-local", {
        include: [
          "test/functions/*.test.ts",
          "test/shared/{tokens,life-cycle}/*.test.ts",
          "test/shared/aws/dynamodb-local.check.ts",
        ],
        globalSetup: ["test/support/bundle.ts", "test/support/dynamodb-local.ts"],
      }),
      project("history", {
        include: ["test/history/*.test.ts"],
        globalSetup: ["test/support/bundle.ts", "test/support/dynamodb-local.ts"],
      }),
      ...VERSIONS.map(libraryProject),
      project("cfn-lint", {
        include: ["test/cfn-lint/*.test.ts"],
        globalSetup: "test/support/bundle.ts",
        testTimeout: 600_000,
      }),
      project("browser", { include: ["test/browser/*.test.ts"] }),
      project("artifact", {
        include: ["test/artifact/*.test.ts"],
        globalSetup: "test/support/bundle.ts",
        hookTimeout: 900_000,
      }),
      project("package", {
        include: ["test/package/*.test.ts"],
        globalSetup: "test/support/pack.ts",
        testTimeout: 600_000,
        hookTimeout: 600_000,
      }),
    ],
  },
});
