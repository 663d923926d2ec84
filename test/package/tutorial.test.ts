// Follows docs/tutorial.md from top to bottom, as a reader would, with `cdk synth` in place of the deploy.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFailed, test } from "vitest";
import { ROOT } from "../../scripts/bundle";
import { useChromium } from "../support/chromium";
import { tarball, userProject } from "../support/user-project";
import { until } from "../support/wait";

const project = userProject("my-app");
// The reader's answer when npx asks whether to install SOURCE.
project.env.npm_config_yes = "true";
const open = useChromium();
const tutorial = readFileSync(join(ROOT, "docs/tutorial.md"), "utf8");

/** How the page words each thing that the reader does or sees. */
const STEPS = {
  commands: /```sh\n(.*?)\n```/s,
  file: /```ts\n(\/\/ .*?)```/s,
  edit: /```diff\n(.*?)\n```/s,
  printed: /```text\n(.*?)\n```/s,
  openUrl: /(Open the first URL)/,
  reload: /(Reload the page)/,
  typeTopic: /type `(\S+)` as the webhook's topic/,
  click: /\*\*(\w+)\*\*/,
  shown: /“(.*?)”/s,
};

function stepsOf(text) {
  const any = Object.values(STEPS).map(({ source }) => source);
  return [...text.matchAll(new RegExp(any.join("|"), "gs"))].map(([, ...groups]) => {
    const index = groups.findIndex(Boolean);
    return { kind: Object.keys(STEPS)[index], text: groups[index] };
  });
}

function applyDiff(diff) {
  const [, path, hunks] = diff.match(/^--- (\S+)\n(.*)/s);
  for (const hunk of hunks.split("\n@@\n")) {
    const [before, after] = [/^\+.*\n?/gm, /^-.*\n?/gm].map((other) =>
      `${hunk}\n`.replace(other, "").replace(/^./gm, ""),
    );
    const parts = project.read(path).split(before);
    expect(parts, `${path} has these lines once:\n${before}`).toHaveLength(2);
    project.write(path, parts.join(after));
  }
}

test("each step of the tutorial works, and shows what the page says", async () => {
  let dev: Awaited<ReturnType<typeof project.dev>>;
  let tab: Awaited<ReturnType<typeof open>>;
  let output: () => string;
  onTestFailed(() => console.log(dev?.output() ?? ""));

  async function command(line) {
    const words = line.split(/ +/).map((word) => (word === "SOURCE" ? tarball() : word));
    if (line.startsWith("npm run dev")) {
      await dev?.stop();
      dev = await project.dev(...words);
      output = dev.output;
    } else {
      const printed = await project.run(...words);
      output = () => printed;
    }
  }
  const reader = {
    async commands(lines) {
      for (const line of lines.split("\n")) await command(line);
    },
    file: (code) => project.write(code.match(/\/\/ (\S+)/)[1], code),
    edit: applyDiff,
    printed: (text) => until(() => output().includes(text), 60_000),
    async openUrl() {
      tab = await open(dev.output().match(/http:\S+/)[0]);
    },
    reload: () => tab.page.reload(),
    typeTopic: (topic) => tab.page.getByLabel("Topic").fill(topic),
    // Each button loads a new page. A reload that begins before that has ended would fail.
    click: (name) => Promise.all([tab.page.waitForEvent("load"), tab.click(name)]),
    shown: (text) => tab.app.getByText(text).waitFor(),
  };

  const [local, deploy] = tutorial.split("```sh\nnpx cdk bootstrap");
  const steps = stepsOf(local);
  expect(new Set(steps.map(({ kind }) => kind))).toEqual(new Set(Object.keys(STEPS)));
  expect(steps.filter(({ kind }) => STEPS[kind].source.startsWith("```"))).toHaveLength(local.match(/^```\w/gm).length);
  for (const { kind, text } of steps) {
    try {
      await reader[kind](text);
    } catch (cause) {
      throw new Error(`This step failed (${kind}): ${text}`, { cause });
    }
  }
  expect(dev.output()).not.toContain("would never run");
  await dev.stop();

  await project.run("npm", "run", "typecheck");
  await project.run("npx", "--no", "--", "cdk", "synth", "--quiet", "--no-notices", "--strict");
  const { Resources, Outputs } = JSON.parse(project.read(`cdk.out/${deploy.match(/--stack (\w+)/)[1]}.template.json`));
  const named = (prefix, type) =>
    Object.entries(Resources).find(([id, { Type }]) => id.startsWith(prefix) && Type === `AWS::${type}`);
  const [table] = named("Products", "DynamoDB::GlobalTable");
  for (const name of ["Home", "Webhooks"]) {
    expect(named(name, "Lambda::Function")[1].Properties.Environment.Variables.PRODUCTS_TABLE).toEqual({ Ref: table });
  }
  expect(JSON.stringify(Resources)).toContain('"detail-type":["products/create","shop/redact"]');
  const [, ...printed] = deploy.match(/prints `(\w+)` and `(\w+)`/);
  for (const name of printed) expect(Object.keys(Outputs).join()).toContain(name);
});
