import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { startInstance } from "../../scripts/instance";
import { scratch } from "./cli";
import { until } from "./wait";
import { testWorld } from "./world";

/** A merchant installs a React Router app, runs its action before and after the token has expired, and uninstalls. */
export async function installUseAndUninstall(
  { page, frame, click, screenshot },
  { name, act, meanwhile = async () => {} },
) {
  // Until React has taken the page over, its buttons do nothing.
  const hydrated = () =>
    until(
      () =>
        frame()
          ?.evaluate("Object.keys(document.body.querySelector('h1, s-page')).some((key) => key.startsWith('__react'))")
          .catch(() => false),
      60_000,
    );
  await click("Install");
  await click("Approve");
  await hydrated();
  await act(1);
  await screenshot(`${name}-action`);

  await click("Expire the token");
  await page
    .getByRole("status")
    .getByText(/expired/i)
    .waitFor();
  await hydrated();
  await act(2);
  await meanwhile();
  await screenshot(`${name}-refreshed`);

  await click("Uninstall");
  await page.getByText("app/uninstalled got 200").waitFor();
  await screenshot(`${name}-uninstalled`);
}

/** A world whose `home` is the bundle that `cdk synth` made in a project, in a process of its own. */
export async function deployedWorld(folder) {
  const out = join(folder, "cdk.out");
  const template = readdirSync(out).find((name) => name.endsWith(".template.json"));
  const [, home] = Object.entries(JSON.parse(readFileSync(join(out, template), "utf8")).Resources).find(
    ([id, { Type }]) => id.startsWith("Home") && Type === "AWS::Lambda::Function",
  );
  const world = await testWorld({
    configFile: join(folder, "shopify.app.toml"),
    home: async (event) => (await instance.invoke(event)).result,
  });
  // Out of the project, whose package.json would have Node take the bundle for an ES module.
  const task = scratch();
  cpSync(join(out, `asset.${home.Properties.Code.S3Key.replace(".zip", "")}`), task, { recursive: true });
  const instance = startInstance(join(task, "index.js"), world.env);
  onTestFinished(instance.kill);
  return world;
}
