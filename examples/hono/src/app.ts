import { Hono } from "hono";
import { authenticatedRequest, customerExtensionRequest, webHandler, withAssets } from "shopify-auth-cdk/runtime";
import { changeNotice, hasEnded, NO_NOTICE, readNotice, validateNotice } from "./notice.js";
import { noticePage } from "./page.js";

const app = new Hono();

app.get("/", (c) =>
  authenticatedRequest(c.req.raw, async (session) =>
    c.html(noticePage(session, (await readNotice(session.admin)) ?? NO_NOTICE)),
  ),
);

app.post("/", (c) =>
  authenticatedRequest(c.req.raw, async (session) => {
    const form = await c.req.parseBody();
    const notice = { text: String(form.text ?? "").trim(), until: String(form.until ?? "").trim() };
    const problem = validateNotice(notice);
    if (problem) return c.html(noticePage(session, notice, problem), 422);
    await changeNotice(session.admin, () => notice);
    return c.html(noticePage(session, notice, "Saved."));
  }),
);

// An extension calls from another origin, so a preflight comes first. The wrapper answers that.
app.on(["GET", "OPTIONS"], "/api/checkout/notice", (c) =>
  customerExtensionRequest(c.req.raw, async ({ admin }) => {
    const notice = (await readNotice(admin)) ?? NO_NOTICE;
    return c.json({ text: hasEnded(notice) ? "" : notice.text });
  }),
);

export const handler = withAssets("public", webHandler(app.fetch));
