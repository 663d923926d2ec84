import { deflateRawSync, inflateRawSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { bridge, LIBRARIES, MATRIX_ENTRY, thrownResponse } from "../../support/bridge";
import { AWS_REFUSES, HOUR, installedWorld, SHOP, testWorld } from "../../support/world";

describe.each(LIBRARIES)("a refusal page on %s", (_, library) => {
  function opener(options = {}) {
    const { authenticate } = bridge(library, options);
    return (url) => thrownResponse(authenticate.admin(new Request(url, { headers: { accept: "text/html" } })));
  }
  const launch = (world) => world.shopify.launchUrl(SHOP, { inFrame: true, path: "/app" });

  test.each(["/auth", "/shopify"])("it comes from the route at %s, and leaves the frame", async (authPathPrefix) => {
    const world = await testWorld();
    const open = opener({ authPathPrefix });
    const url = new URL(launch(world));
    const next = new URL((await open(url)).headers.get("location"));
    expect([next.origin + next.pathname, next.searchParams.get("host")]).toEqual([
      `${world.appUrl}${authPathPrefix}/refusal`,
      url.searchParams.get("host"),
    ]);
    const carried = next.href + inflateRawSync(Buffer.from(next.searchParams.get("page"), "base64url"));
    for (const name of ["id_token", "hmac"]) expect(carried).not.toContain(url.searchParams.get(name));

    const page = await open(next);
    expect(await page.text()).toMatch(new RegExp(`href="${world.appUrl}/install\\?shop=${SHOP}.*window.open`, "s"));
    expect(page.headers.get("content-security-policy")).toContain(`frame-ancestors https://${SHOP} `);
  });

  // Only the project whose library reports a newer version takes its boundary for one that escapes HTML.
  const escapes = Boolean(MATRIX_ENTRY?.reports);

  test("an outage keeps its status and its cause, and takes the redirect only if the boundary escapes", async () => {
    const world = await installedWorld();
    const open = opener();
    world.advanceClock(HOUR);
    world.faults.add({ operation: "refresh" }, { status: 429 });
    const first = await open(launch(world));
    const page = escapes ? await open(first.headers.get("location")) : first;
    expect([page.status, await page.text()]).toEqual([502, expect.stringMatching(/<html.*shopify_unavailable/s)]);
  });

  test("a page that we did not sign is not shown", async () => {
    const world = await testWorld();
    const open = opener();
    const url = new URL((await open(launch(world))).headers.get("location"));
    const reply = { statusCode: 200, headers: { "content-type": "text/html" }, body: "Another page" };
    url.searchParams.set("page", deflateRawSync(JSON.stringify(reply)).toString("base64url"));
    const refused = await open(url);
    expect([refused.status, (await refused.json()).error]).toEqual([400, "invalid_request"]);
  });

  test("when the secret cannot be read, the cause is shown with no redirect", async () => {
    const world = await testWorld();
    world.faults.add({ service: "secretsmanager" }, AWS_REFUSES);
    const page = await opener()(launch(world));
    const text = await page.text();
    expect([page.status, text, text.includes("<")]).toEqual([503, expect.stringContaining("AccessDenied"), !escapes]);
  });
});
