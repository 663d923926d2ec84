// Installs the package as a user would, in an empty project outside the checkout, and uses the docs' own code.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import manifest from "../../package.json";
import { ROOT } from "../../scripts/bundle";
import { tarball, userProject } from "../support/user-project";

/** Each `ts` block of the README and docs, as a file. A block's first line may name it. The tutorial has its own test. */
const examples = ["README.md", ...readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`)]
  .filter((path) => path.endsWith(".md") && path !== "docs/tutorial.md")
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

const sources = { tarball, git: () => `git+${pathToFileURL(ROOT)}` };

describe.each([
  ["tarball", "module"],
  ["git", "commonjs"],
])("installed from a %s, in a project of type %s", (source, type) => {
  const { folder: project, env, run, write, dev } = userProject();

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
    const tools = [
      "aws-cdk-lib",
      "constructs",
      "typescript",
      "@types/node",
      "tsx",
      "hono",
      "@shopify/shopify-app-react-router",
    ].map((name) => `${name}@${manifest.devDependencies[name]}`);
    await run("npm", "install", "--prefer-offline", sources[source](), ...tools);
  });

  test("the docs' code compiles, and Shopify's generated types apply", async () => {
    expect(examples.length).toBeGreaterThan(8);
    expect(await run("npx", "tsc")).toBe("");
  });

  test("the README's stack synthesizes, with our functions pre-bundled", async () => {
    env.CDK_OUTDIR = "cdk.out";
    await run("npx", "tsx", "stack.ts");
    const { Resources } = JSON.parse(readFileSync(join(project, "cdk.out/MyApp.template.json"), "utf8"));
    expect(Object.values(Resources).filter(({ Type }) => Type === "AWS::Lambda::Function")).toHaveLength(6);
  });

  test("the docs' tests complete an install through `testing`", async () => {
    expect(
      await run("npx", "tsx", "--test", "--test-reporter=tap", "app.test.ts", "callers.test.ts", "faults.test.ts"),
    ).toMatch(/# pass 3\n# fail 0/);
  });

  test("each entry point loads both ways, and `runtime` loads neither CDK, the simulator nor Shopify's library", async () => {
    const script = `
      require("shopify-auth-cdk/runtime");
      console.log(Object.keys(require.cache).filter((path) => /aws-cdk-lib|dynalite|testing|client-s3|@shopify/.test(path)).length);
      (async () => {
        for (const [entry, name] of [["", "ShopifyAuth"], ["/runtime", "adminFor"], ["/shopify-app", "withShopifyAuth"], ["/testing", "startWorld"]]) {
          console.log(typeof require("shopify-auth-cdk" + entry)[name], typeof (await import("shopify-auth-cdk" + entry))[name]);
        }
      })();`;
    expect(await run("node", "--input-type=commonjs", "-e", script)).toBe(`0\n${"function function\n".repeat(4)}`);
  });

  test.each(["import", "require"])(
    "the bridge, loaded by %s, holds a job's client, and shares the library's errors",
    async (load) => {
      const script = `(async () => {
      const { shopifyApp } = await ${load}("@shopify/shopify-app-react-router/server");
      const { withShopifyAuth } = await ${load}("shopify-auth-cdk/shopify-app");
      const { ShopifyAuthError } = await ${load}("shopify-auth-cdk/runtime");
      const shopify = withShopifyAuth(shopifyApp, { apiVersion: "2026-10", logger: { level: 0 } });
      const world = await require("shopify-auth-cdk/testing").startWorld();
      const { admin } = await shopify.unauthenticated.admin(await world.install("example"));
      world.advanceClock(7_200_000);
      const { data } = await (await admin.graphql("{ shop { name } }")).json();
      const refused = await shopify.sessionStorage.storeSession({ accessToken: "x" }).catch((error) => error);
      console.log(data.shop.name, refused instanceof ShopifyAuthError);
      await world.stop();
    })()`;
      expect(await run("node", "--input-type=commonjs", "-e", script)).toBe("Example true\n");
    },
  );

  test("the command runs the README's app, and the licence and docs are there", async () => {
    const { url } = await dev("npx", "--no", "--", "shopify-auth", "dev", "--home", "app.ts");
    expect(await (await fetch(`${url}/anything`)).json()).toMatchObject({ error: "invalid_session_token" });
    expect(
      ["LICENSE", "dist/THIRD-PARTY-LICENSES.txt", "docs/operating.md"].map((name) =>
        existsSync(join(project, "node_modules/shopify-auth-cdk", name)),
      ),
    ).toEqual([true, true, true]);
  });
});
