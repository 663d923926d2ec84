// `init` in a folder that has no app yet.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { CONFIG_FILE, PLACEHOLDER_CLIENT_ID } from "../../shared/config/app-config";
import type { PackageManager } from "../../shared/config/package-managers";
import { PATHS } from "../../shared/config/routes";
import { LATEST_API_VERSION } from "../../shared/shopify/urls";
import { LIFE_CYCLE_TOPICS, PRIVACY_TOPICS } from "../../shared/shopify/webhook";
import { CDK_TOOLS, formatJson, type Names, type Project } from "./project";

const CODE = ["src/app.ts", "src/error-page.ts", "src/installed.ts", "infra/stack.ts", "test/app.test.ts"];
const IGNORED = ["node_modules", "cdk.out", ".env", ".shopify"];
const SCRIPTS = {
  dev: "shopify-auth dev --keep --home src/app.ts --on app/installed=src/installed.ts",
  test: "node --import tsx --test test/*.test.ts",
  typecheck: "tsc",
  deploy: "cdk deploy",
};

/** `root` is this package's folder. */
export function planSampleApp(root: string, names: Names, manager: PackageManager): Project {
  return {
    files: sampleFiles(root, names, manager),
    stackFile: "infra/stack.ts",
    scripts: SCRIPTS,
    tools: ["@types/node", ...CDK_TOOLS, "tsx", "typescript"],
    ignored: IGNORED,
    instructions(kept) {
      function script(name: keyof typeof SCRIPTS): string {
        if (kept.has(name)) return name === "test" ? SCRIPTS.test : `${manager.exec} ${SCRIPTS[name]}`;
        return `${manager.name} run ${name}`.replace("npm run test", "npm test");
      }
      return { lines: [], next: [script("dev"), script("test")], deploy: [script("deploy")] };
    },
  };
}

function sampleFiles(root: string, { app, stack }: Names, manager: PackageManager): Record<string, string> {
  const template = (path: string): string => readFileSync(join(root, "cli/init/template", path), "utf8");
  return {
    ...Object.fromEntries(CODE.map((path) => [path, template(path).replace("STACK_NAME", stack)])),
    "cdk.json": formatJson({ app: "node --import tsx infra/stack.ts" }),
    "tsconfig.json": formatJson({
      // NodeNext follows package.json's type, so the same code is right as a module and as CommonJS.
      compilerOptions: {
        target: "ES2022",
        module: "NodeNext",
        strict: true,
        noEmit: true,
        skipLibCheck: true,
        types: ["node"],
      },
      include: ["infra", "src", "test"],
    }),
    [CONFIG_FILE]: appToml(app),
    "shopify.web.toml": webToml(manager),
    ".gitignore": IGNORED.map((entry) => `${entry}\n`).join(""),
  };
}

function appToml(name: string): string {
  const list = (items: string[]): string => `[${items.map((item) => `"${item}"`).join(", ")}]`;
  return `# Shopify CLI, the stack and \`npm run dev\` all read this file.
client_id = "${PLACEHOLDER_CLIENT_ID}"
name = "${name}"
embedded = true
# After the first deploy, put in the URL that the stack prints, here and under [auth].
application_url = "https://example.com"

[build]
automatically_update_urls_on_dev = true

[access_scopes]
scopes = "read_products"

[auth]
redirect_urls = ["https://example.com${PATHS.callback}"]

[webhooks]
api_version = "${LATEST_API_VERSION}"

[[webhooks.subscriptions]]
topics = ${list(LIFE_CYCLE_TOPICS)}
uri = "${PATHS.webhooks}"

[[webhooks.subscriptions]]
compliance_topics = ${list(PRIVACY_TOPICS)}
uri = "${PATHS.webhooks}"
`;
}

function webToml(manager: PackageManager): string {
  return `# How \`shopify app dev\` runs the app.
roles = ["frontend", "backend"]
auth_callback_path = "${PATHS.callback}"
webhooks_path = "${PATHS.webhooks}"

[commands]
dev = "${manager.name} run dev"
`;
}
