import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, onTestFinished } from "vitest";

/** Starts one Chromium for a test file. Gives `openTab(url)`, which opens a page that closes with the test. */
export function useChromium() {
  let browser: Awaited<ReturnType<typeof chromium.launch>>;

  beforeAll(async () => {
    browser = await chromium.launch({
      executablePath: process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim(),
      args: [
        "--test-third-party-cookie-phaseout",
        "--disable-quic",
        // No name resolves but our own.
        "--host-resolver-rules=MAP localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
      ],
    });
  });
  afterAll(() => browser.close());

  return async function openTab(url) {
    const context = await browser.newContext({
      // Shopify's library answers 410 to a browser that says it is headless.
      userAgent:
        "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
      viewport: { width: 1040, height: 560 },
    });
    onTestFinished(() => context.close());
    const page = await context.newPage();
    await page.goto(url);
    return {
      page,
      /** The app inside the simulated admin: as a locator, and as the frame itself. */
      app: page.frameLocator("iframe"),
      frame: () => page.mainFrame().childFrames()[0],
      /** Clicks a button or a link of the top window, or of `where`. */
      click: (name, where = page) =>
        where
          .getByRole("button", { name, exact: true })
          .or(where.getByRole("link", { name, exact: true }))
          .click(),
      /** With SCREENSHOTS set to a folder, each step leaves a picture there. */
      screenshot: (name) =>
        process.env.SCREENSHOTS && page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) }),
    };
  };
}
