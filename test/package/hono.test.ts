// examples/hono, outside the checkout, on the packed tarball.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { useChromium } from "../support/chromium";
import { userProject } from "../support/user-project";

const project = userProject();
const openTab = useChromium();

beforeAll(async () => {
  project.copy("examples/hono");
  await project.install();
});

test("the example passes its type check and its tests", async () => {
  await project.run("npm", "run", "typecheck");
  expect(await project.run("npm", "test")).toMatch(/pass 5\n. fail 0/);
});

test("its stack ships the assets with the app, and lets only the nightly job scan", async () => {
  await project.run("npx", "--no", "--", "cdk", "synth", "--quiet", "--no-notices");
  const resources = Object.entries(JSON.parse(project.read("cdk.out/CheckoutNotice.template.json")).Resources);
  const [, home] = resources.find(([id, { Type }]) => id.startsWith("Home") && Type === "AWS::Lambda::Function");
  expect(existsSync(join(project.folder, "cdk.out", home.Metadata["aws:asset:path"], "public/app.css"))).toBe(true);
  const scanning = resources.filter(([, { Properties }]) => JSON.stringify(Properties ?? {}).includes("dynamodb:Scan"));
  expect(scanning.map(([id]) => id)).toEqual([expect.stringMatching(/^Nightly/)]);
});

test("under `npm run dev`, a merchant installs it and saves the form in the admin's frame", async () => {
  const dev = await project.dev("npm", "run", "dev");
  const { page, app, click, screenshot } = await openTab(dev.simulator);
  await Promise.all([page.waitForEvent("load"), click("Install")]);
  await Promise.all([page.waitForEvent("load"), click("Approve")]);
  await dev.printed(/installed\.ts on app\/installed .* ok/);
  await page.reload();
  const notice = app.getByLabel("What buyers read");
  expect(await notice.inputValue()).toBe("Thank you for shopping at Demo Shop.");
  await notice.fill("Orders ship on Monday");
  await click("Save", app);
  await app.getByText("Saved.").waitFor();
  await screenshot("hono");
  await page.reload();
  expect(await notice.inputValue()).toBe("Orders ship on Monday");
});
