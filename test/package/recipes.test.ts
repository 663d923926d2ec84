// The docs' recipe for Vite, followed word for word in a project from `init`.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, onTestFailed, test } from "vitest";
import { ROOT } from "../../scripts/bundle";
import { useChromium } from "../support/chromium";
import { deployedWorld } from "../support/journey";
import { userProject } from "../support/user-project";
import { until } from "../support/wait";

const project = userProject();
const openTab = useChromium();

function section(page, heading) {
  const text = readFileSync(join(ROOT, "docs", page), "utf8")
    .split(`\n## ${heading}\n`)[1]
    .split("\n## ")[0];
  const files = [...text.matchAll(/```\w+\n(?:\/\/|<!--) (\S+)(?: -->)?\n(.*?)```/gs)];
  const words = (pattern) => [...text.replaceAll("\\\n", "").matchAll(pattern)].map(([line]) => line.split(/ +/));
  return { files, installs: words(/npm install [^`\n]+/g), dev: words(/npx shopify-auth dev .*/g)[0] };
}
const vite = section("web-apps.md", "A Vite front end");
const edit = (path, from, to) => project.write(path, project.read(path).replace(from, to));

beforeAll(async () => {
  project.write("package.json", { name: "my-app", private: true, type: "module" });
  await project.install();
  await project.run("npx", "--no", "--", "shopify-auth", "init");
  for (const [, name, code] of vite.files) project.write(name, code);
  for (const command of vite.installs) await project.run(...command);
});

async function install(url) {
  const tab = await openTab(url);
  await tab.click("Install");
  await tab.click("Approve");
  return tab;
}

test("under Vite, an edit of the page keeps its state, and an edit of the API applies", async () => {
  await project.run("npm", "run", "typecheck");
  const dev = await project.dev(...vite.dev);
  onTestFailed(() => console.log(dev.output()));
  const { app, click } = await install(dev.simulator);
  await click("Load", app);
  await app.getByText("Hello Demo Shop").waitFor();
  edit("web/App.jsx", "Hello", "Welcome");
  await app.getByText("Welcome Demo Shop").waitFor();

  edit("src/router.ts", "{ shop { name } }", "{ shop { name: myshopifyDomain } }");
  await until(async () => {
    await click("Load", app);
    return app.getByText("Welcome demo-shop.myshopify.com").isVisible();
  }, 60_000);
  expect((await fetch(`${dev.url}/api/shop`)).status).toBe(401);
});

test("Vite's build runs in the function that the stack bundles", async () => {
  await project.run("npx", "vite", "build");
  edit("infra/stack.ts", 'entry: "src/app.ts"', 'entry: "src/lambda.ts", assets: ["dist"]');
  edit("shopify.app.toml", /^client_id = .*/m, 'client_id = "simulated-client-id"');
  await project.run("npx", "--no", "--", "cdk", "synth", "--quiet", "--no-notices");
  const { app, click } = await install((await deployedWorld(project.folder)).shopify.url);
  await click("Load", app);
  await app.getByRole("heading", { name: /demo.shop/i }).waitFor();
});
