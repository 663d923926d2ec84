// Links between the docs, and from the source to the docs.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../scripts/bundle";
import { listFiles } from "../shared/config/project-files";
import { scratch } from "./support/cli";

const SOURCE_FOLDERS = ["bench", "cli", "dev", "examples", "functions", "infra", "scripts", "shared"];
const BUILD_OUTPUT = /\/(build|cdk\.out|\.react-router)\//;

const withoutCodeBlocks = (markdown) => markdown.replace(/^ *(`{3,}|~{3,}).*?^ *\1/gms, "");
const matches = (text, pattern) => [...text.matchAll(pattern)].map(([, first]) => first);

/** The anchor that GitHub gives a heading. */
const slug = (heading) =>
  heading
    .replace(/\]\([^)]*\)/g, "")
    .toLowerCase()
    .replace(/[^\p{L}\p{N}_ -]/gu, "")
    .replaceAll(" ", "-");

/** A heading that repeats gets -1, -2 and so on. */
function anchorsOf(markdown) {
  const slugs = matches(withoutCodeBlocks(markdown), /^#+ +(.*?) *$/gm).map(slug);
  return slugs.map((one, index) => {
    const repeats = slugs.slice(0, index).filter((earlier) => earlier === one).length;
    return repeats ? `${one}-${repeats}` : one;
  });
}

/** Each relative link of a page, as a path from the root. */
function linksInPage(path, markdown) {
  const prose = withoutCodeBlocks(markdown).replace(/`[^`]*`/g, "");
  return [/\]\(([^)\s]+)/g, /^\[[^\]]+\]: +(\S+)/gm, /(?:href|src)="([^"]+)"/g]
    .flatMap((pattern) => matches(prose, pattern))
    .filter((link) => !/^[a-z]+:/.test(link))
    .map((link) => (link.startsWith("#") ? path + link : posix.join(posix.dirname(path), link)));
}

/** Comments and messages say either `docs/page.md#anchor` or `"Heading" in docs/page.md`, perhaps over two lines. */
function linksInSource(code) {
  const text = code.replace(/\n *(\*|\/\/|#)? */g, " ").replaceAll("\\", "");
  return [...text.matchAll(/(?:"([^"]+)" in )?\b(docs\/[\w-]+\.md)(#[\w-]+)?/g)].map(
    ([, heading, page, anchor = ""]) => page + (heading ? `#${slug(heading)}` : anchor),
  );
}

function brokenLinks(root) {
  const read = (path) => readFileSync(join(root, path), "utf8");
  function resolves(link) {
    const [path, anchor] = decodeURIComponent(link).split("#");
    if (!existsSync(join(root, path))) return false;
    return anchor === undefined || !path.endsWith(".md") || anchorsOf(read(path)).includes(anchor);
  }
  const paths = readdirSync(root, { withFileTypes: true }).flatMap((entry) => {
    const { name } = entry;
    if (!entry.isDirectory()) return /\.(md|toml)$/.test(name) ? [name] : [];
    return ["docs", ...SOURCE_FOLDERS].includes(name)
      ? listFiles(join(root, name)).map((path) => `${name}/${path}`)
      : [];
  });
  return paths
    .filter((path) => !BUILD_OUTPUT.test(path))
    .flatMap((path) =>
      (path.endsWith(".md") ? linksInPage(path, read(path)) : linksInSource(read(path)))
        .filter((link) => !resolves(link))
        .map((link) => `${path} -> ${link}`),
    )
    .sort();
}

test("every link in the docs, and every page or heading that the source names, exists", () => {
  expect(brokenLinks(ROOT)).toEqual([]);
});

test("the check finds each kind of broken link, and passes over code and other sites", () => {
  const root = scratch({
    "README.md": "[a](docs/a.md#shopifys---flag) [b](docs/a.md#twice-1) [c](docs/gone.md) [d](https://example.test/x)",
    "docs/a.md": [
      "## Shopify's `--flag`\n## Twice\n## Twice",
      "```sh\n# Comment\nlist[0](1)\n```",
      "`list[0](2)` [a](#twice) [b](#comment) [c](../cli) ![d](gone.svg)",
      "[e]: b.md",
    ].join("\n"),
    "examples/app/README.md": "[a](../../docs/a.md#twice-2)",
    "cli/a.ts": '// See "Twice" in docs/a.md, docs/a.md#once, docs/b.md, and "Old\n// heading" in docs/a.md.',
  });
  expect(brokenLinks(root)).toEqual([
    "README.md -> docs/gone.md",
    "cli/a.ts -> docs/a.md#old-heading",
    "cli/a.ts -> docs/a.md#once",
    "cli/a.ts -> docs/b.md",
    "docs/a.md -> docs/a.md#comment",
    "docs/a.md -> docs/b.md",
    "docs/a.md -> docs/gone.svg",
    "examples/app/README.md -> docs/a.md#twice-2",
  ]);
});
