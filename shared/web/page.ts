/** Markup that is safe to put in a page. */
export class Html {
  constructor(readonly markup: string) {}

  toString(): string {
    return this.markup;
  }
}

type Part = Html | string | number | undefined | readonly Part[];

/** A template tag that escapes every value, for text and for quoted attributes. */
export function html(strings: TemplateStringsArray, ...values: Part[]): Html {
  return new Html(strings.reduce((markup, text, index) => markup + toMarkup(values[index - 1]) + text));
}

function toMarkup(part: Part): string {
  if (part instanceof Html) return part.markup;
  if (Array.isArray(part)) return part.map(toMarkup).join("");
  return String(part ?? "").replace(/[&<>"]|'/g, (character) => ESCAPES[character] as string);
}

const ESCAPES: Record<string, string> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "'": "&#39;",
};

const STYLE = html`<style>
body { margin: 0; background: #f1f1f1; color: #303030; font: 15px/1.5 system-ui, sans-serif }
main { max-width: 38rem; margin: 2.5rem auto; padding: 1.5rem 2rem; background: #fff; border-radius: 12px; box-shadow: 0 1px 2px #0003 }
h1 { margin: 0 0 .5rem; font-size: 1.4rem; overflow-wrap: anywhere }
h2 { margin: 1.5rem 0 .5rem; font-size: 1rem }
code, pre { padding: .15rem .45rem; background: #f1f1f1; border-radius: 6px; font-size: .85rem }
pre { padding: .75rem; white-space: pre-wrap }
small { color: #616161 }
.button { display: inline-block; padding: .45rem 1rem; border: 0; border-radius: 8px; background: #303030; color: #fff; font: inherit; text-decoration: none; cursor: pointer }
</style>`;

/** Renders a complete HTML page, with plain default styles. */
export function page({ title, head, body }: { title: string; head?: Html; body: Html }): string {
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
${head}
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${title}</title>
${STYLE}
</head>
<body><main>${body}</main></body>
</html>`.markup;
}
