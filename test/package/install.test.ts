// Installs the package as a user would, in an empty project outside the checkout, and uses the docs' own code.
import { execFile } from "node:child_process";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { LOCAL_AWS } from "../../dev/local-env";
import manifest from "../../package.json";
import { ROOT } from "../../scripts/bundle";

const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(package|lifecycle|config_local)|VITEST|NODE_ENV)/.test(name),
    ),
  ),
  ...LOCAL_AWS,
};

async function run(cwd, command, ...args) {
  const { stdout } = await promisify(execFile)(command, args, { cwd, env }).catch((error) =>
    expect.fail(`${error.message}\n${error.stdout}`),
  );
  return stdout;
}

/** Each `ts` block of the README and docs, as a file. A block's first line may name it. */
const examples = ["README.md", ...readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith(".md"))
  .flatMap((path) => readFileSync(join(ROOT, path), "utf8").match(/(?<=```ts\n).*?(?=```)/gs) ?? [])
  .map((code, index) => [code.match(/^\/\/ (\S+\.ts)\n/)?.[1] ?? `example-${index}.ts`, code]);

const GENERATED_TYPES = `import { adminFor } from "shopify-auth-cdk/runtime";
declare module "@shopify/admin-api-client" {
  interface AdminQueries {
    "query Name($id: ID!) { name }": { return: { name: string }; variables: { id: string } };
  }
}
export async function typed() {
  const admin = await adminFor("example");
  const { data } = await admin.graphql("query Name($id: ID!) { name }", { variables: { id: "1" } });
  // @ts-expect-error: the field is a string
  const wrong: number = data.name;
  // @ts-expect-error: so is the variable
  await admin.graphql("query Name($id: ID!) { name }", { variables: { id: wrong } });
}`;

const sources = {
  tarball: async (folder) => {
    await run(ROOT, "npm", "pack", "--pack-destination", folder);
    return join(folder, `${manifest.name}-${manifest.version}.tgz`);
  },
  git: async () => `git+${pathToFileURL(ROOT)}`,
};

describe.each([
  ["tarball", "module"],
  ["git", "commonjs"],
])("installed from a %s, in a project of type %s", (source, type) => {
  const project = mkdtempSync(join(tmpdir(), "shopify-auth-user-"));
  const write = (name, content) =>
    writeFileSync(join(project, name), typeof content === "string" ? content : JSON.stringify(content));
  afterAll(() => rmSync(project, { recursive: true, force: true }));

  beforeAll(async () => {
    write("package.json", { name: "my-app", private: true, type });
    write("tsconfig.json", {
      compilerOptions: {
        strict: true,
        module: "NodeNext",
        target: "ES2022",
        noEmit: true,
        skipLibCheck: true,
        types: ["node"],
      },
    });
    write("shopify.app.toml", 'client_id = "my-app"');
    for (const [name, code] of [...examples, ["generated.ts", GENERATED_TYPES]]) write(name, code);
    const tools = ["aws-cdk-lib", "constructs", "typescript", "@types/node", "esbuild", "hono"].map(
      (name) => `${name}@${manifest.devDependencies[name]}`,
    );
    await run(project, "npm", "install", "--prefer-offline", await sources[source](project), ...tools);
  });

  test("the docs' code compiles, and Shopify's generated types apply", async () => {
    expect(examples.length).toBeGreaterThan(8);
    expect(await run(project, "npx", "tsc")).toBe("");
  });

  test("the README's stack synthesizes, with our functions pre-bundled", async () => {
    env.CDK_OUTDIR = "cdk.out";
    await run(project, "npx", "tsx", "stack.ts");
    const { Resources } = JSON.parse(readFileSync(join(project, "cdk.out/MyApp.template.json"), "utf8"));
    expect(Object.values(Resources).filter(({ Type }) => Type === "AWS::Lambda::Function")).toHaveLength(6);
  });

  test("the docs' tests complete an install through `testing`", async () => {
    expect(await run(project, "npx", "tsx", "--test", "--test-reporter=tap", "app.test.ts", "faults.test.ts")).toMatch(
      /# pass 2\n# fail 0/,
    );
  });

  test("each entry point loads both ways, and `runtime` loads neither CDK nor the simulator", async () => {
    const script = `
      require("shopify-auth-cdk/runtime");
      console.log(Object.keys(require.cache).filter((path) => /aws-cdk-lib|dynalite|testing|client-s3/.test(path)).length);
      (async () => {
        for (const [entry, name] of [["", "ShopifyAuth"], ["/runtime", "adminFor"], ["/testing", "startWorld"]]) {
          console.log(typeof require("shopify-auth-cdk" + entry)[name], typeof (await import("shopify-auth-cdk" + entry))[name]);
        }
      })();`;
    expect(await run(project, "node", "--input-type=commonjs", "-e", script)).toBe(
      `0\n${"function function\n".repeat(3)}`,
    );
  });

  test("the command runs the README's app, and the licence and docs are there", async () => {
    const child = execFile(join(project, "node_modules/.bin/shopify-auth"), ["dev", "--home", "app.ts", "--json"], {
      cwd: project,
      env: { ...env, PORT: "0" },
    });
    try {
      const { url } = JSON.parse(
        await new Promise((resolve, reject) => child.on("exit", reject).stdout.once("data", resolve)),
      );
      expect(await (await fetch(`${url}/anything`)).json()).toMatchObject({ error: "invalid_session_token" });
    } finally {
      child.kill();
    }
    expect(
      ["LICENSE", "docs/operating.md"].map((name) => existsSync(join(project, "node_modules/shopify-auth-cdk", name))),
    ).toEqual([true, true]);
  });
});
