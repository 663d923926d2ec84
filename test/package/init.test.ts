// `init` from the packed tarball, and then each command that it suggests. The tutorial's test covers npx in an empty folder.
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { Browser } from "../../dev/browser";
import { tarball, userProject } from "../support/user-project";

const ways = {
  "an empty folder, through pnpm dlx": async (project) => {
    await project.run("npm", "install", "--prefix", "../tools", "pnpm@10");
    project.env.PATH = `${join(project.folder, "../tools/node_modules/.bin")}:${project.env.PATH}`;
    return project.run("pnpm", `--package=${tarball()}`, "dlx", "shopify-auth", "init");
  },
  "a CommonJS project with a TOML of its own": async (project) => {
    await project.run("npm", "init", "--yes");
    project.write("shopify.app.toml", 'client_id = "mine"\nname = "Mine"\nembedded = false\n');
    await project.install();
    return project.run("npx", "--no", "shopify-auth", "init");
  },
};

describe.each(Object.entries(ways))("in %s", (way, init) => {
  const project = userProject();
  const [manager, ...exec] = way.includes("pnpm") ? ["pnpm", "exec"] : ["npm", "exec", "--no", "--"];

  beforeAll(async () => {
    expect(await init(project)).toContain(`  ${manager} install\n  ${manager} run dev\n  ${manager} test\n`);
    await project.run(manager, "install");
  });

  test("the project passes its type check and its tests", async () => {
    expect(JSON.parse(project.read("package.json")).type === "module").toBe(way.includes("empty"));
    await project.run(manager, "run", "typecheck");
    expect(await project.run(manager, "test")).toMatch(/pass 3\n. fail 0/);
  });

  test("the stack synthesizes, with the app and its event handler", async () => {
    await project.run(manager, ...exec, "cdk", "synth", "--quiet", "--no-notices");
    const { Resources } = JSON.parse(project.read("cdk.out/MyApp.template.json"));
    const functions = Object.keys(Resources).filter((id) => Resources[id].Type === "AWS::Lambda::Function");
    expect(functions).toEqual(
      expect.arrayContaining([expect.stringMatching(/^Home/), expect.stringMatching(/^Installed/)]),
    );
    expect(JSON.stringify(Resources)).toContain('"detail-type":["app/installed"]');
  });

  test("`npm run dev` installs a shop, runs the handler, takes an edit, and still has the shop after a restart", async () => {
    async function home({ url, simulator }) {
      const browser = new Browser((same) => same);
      const store = `${simulator}/admin.shopify.com/store/example`;
      if (!way.includes("empty")) return (await browser.open(`${store}/open`)).body;
      const { body: token } = await browser.request(`${store}/session-token`, { method: "POST" });
      return (await browser.request(`${url}/?embedded=1&id_token=${token}`)).body;
    }
    const first = await project.dev(manager, "run", "dev");
    await new Browser((same) => same).approve(`${first.url}/install?shop=example`);
    await first.printed(/Example installed the app\./);
    expect(await home(first)).toContain("Hello, example.myshopify.com");
    project.write("src/app.ts", project.read("src/app.ts").replace("Hello", "Welcome"));
    expect(await home(first)).toContain("Welcome, example.myshopify.com");
    await first.stop();

    const second = await project.dev(manager, "run", "dev");
    expect([second.simulator, await home(second)]).toEqual([
      first.simulator,
      expect.stringContaining("Welcome, example"),
    ]);
    expect(second.output()).not.toContain("app/installed for");
  });
});
