// What may import what. `npm run lint` checks it, and Biome adds that no imports may form a circle.
const { readdirSync } = require("node:fs");
const { join } = require("node:path");

/** The folders of shared/. Each may import only from those after it. */
const ORDER = [
  "bridge",
  "callers",
  "install",
  "life-cycle",
  "tokens",
  "events",
  "web",
  "config",
  "shopify",
  "aws",
  "base",
];

for (const entry of readdirSync(join(__dirname, "shared"), { withFileTypes: true })) {
  if (entry.isDirectory() && !ORDER.includes(entry.name)) {
    throw new Error(`shared/${entry.name} has no place in the order of folders. Add it to ORDER in ${__filename}.`);
  }
}

/** A package as it is resolved: to its code, to its types, or not at all. */
const packages = (...names) => `(^|node_modules/(@types/)?)(${names.join("|")})(/|$)`;
const OWN_FILES = { dependencyTypes: ["local", "aliased"] };
const forbid = (name, comment, from, to) => ({ name, comment, severity: "error", from: { path: from }, to });

module.exports = {
  forbidden: [
    ...ORDER.map((folder, index) =>
      forbid(
        "folder-order",
        `A folder of shared/ imports only from those after it: ${ORDER.join(", ")}.`,
        `^shared/${folder}/`,
        {
          ...OWN_FILES,
          pathNot: `^shared/(${ORDER.slice(index).join("|")})/`,
        },
      ),
    ),
    forbid("entry-points", "The entry points import only from shared/.", "^shared/[^/]+$", {
      ...OWN_FILES,
      pathNot: "^shared/",
    }),
    forbid(
      "no-aws",
      "shared/shopify and shared/base import neither shared/aws nor an AWS package.",
      "^shared/(shopify|base)/",
      {
        path: ["^shared/aws/", packages("@aws-sdk", "@aws-lambda-powertools", "@smithy", "aws-lambda")],
      },
    ),
    forbid("no-cdk", "Code that runs in Lambda does not import CDK.", "^(shared|functions)/", {
      path: packages("aws-cdk-lib", "constructs"),
    }),
    forbid("functions", "A function imports only from shared/ and its own folder.", "^functions/([^/]+)/", {
      ...OWN_FILES,
      pathNot: ["^shared/", "^functions/$1/"],
    }),
    forbid(
      "default-app",
      "The default app imports the library by the package's name, as a user's app does.",
      "^functions/home/",
      {
        path: "^shared/",
        dependencyTypesNot: ["aliased"],
      },
    ),
    forbid(
      "simulator",
      "The simulator shares no code with the product, so the two cannot share a mistake.",
      "^dev/simulator/",
      {
        path: ["^(shared|infra|functions)/", "^dev/testing\\.ts$", packages("jose")],
      },
    ),
  ],
  options: {
    // Imports of types count too.
    tsPreCompilationDeps: true,
    tsConfig: { fileName: "tsconfig.json" },
    doNotFollow: { path: "^(?!shared/|functions/|dev/simulator/)" },
    enhancedResolveOptions: { exportsFields: ["exports"], conditionNames: ["import", "require", "node", "default"] },
    skipAnalysisNotInRules: true,
  },
};
