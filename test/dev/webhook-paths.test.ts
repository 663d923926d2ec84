import { join } from "node:path";
import { authenticated } from "shopify-auth-cdk/runtime";
import { expect, onTestFinished, test, vi } from "vitest";
import { scratch } from "../support/cli";
import { installedWorld, SHOP } from "../support/world";

const TOML = '[[webhooks.subscriptions]]\ntopics = ["app/uninstalled"]\nuri = "/webhooks/app/uninstalled"';
const answering = (statusCode) => async () => ({ statusCode });

async function uninstall(options) {
  const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const world = await installedWorld({ configFile: join(scratch({ "app.toml": TOML }), "app.toml"), ...options });
  const status = await world.shopify.uninstall(SHOP);
  return { status, events: world.eventTypes(), warnings: warn.mock.calls.flat() };
}

test.each([
  ["the default app", {}],
  ["an app for staff alone", { home: authenticated(() => ({})) }],
  ["a standalone app for staff alone", { home: authenticated(() => ({})), embedded: false }],
  ["a router that answers 404", { home: answering(404) }],
  ["a router that answers 405", { home: answering(405) }],
])("a webhook that %s has no route for goes to /webhooks, with a warning", async (_, options) => {
  expect(await uninstall(options)).toEqual({
    status: 200,
    events: ["app/installed", "app/uninstalled"],
    warnings: [expect.stringMatching(/no route.*\/webhooks\/app\/uninstalled/)],
  });
});

test.each([200, 401, 500])("the %i from the app's own route is passed on unchanged", async (status) => {
  expect(await uninstall({ home: answering(status) })).toEqual({ status, events: ["app/installed"], warnings: [] });
});
