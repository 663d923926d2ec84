import { join } from "node:path";
import { expect } from "vitest";
import { Browser } from "../../dev/browser";
import { ROOT } from "../../scripts/bundle";
import { scratch, startCli } from "./cli";
import { until } from "./wait";

/** A project in which `shopify-auth-cdk/runtime` is this checkout's source. */
export function appFolder(files = {}) {
  const paths = { "shopify-auth-cdk/runtime": [join(ROOT, "shared/runtime.ts")] };
  return scratch({ "tsconfig.json": JSON.stringify({ compilerOptions: { paths } }), ...files });
}

/** Starts `shopify-auth dev`, and waits until it listens. */
export async function startDev(env = {}, { args = [], cwd = undefined } = {}) {
  const run = startCli(["dev", ...args], { env: { PORT: "0", ...env }, cwd });
  const printed = (pattern) =>
    until(
      () => (run.stdout + run.stderr).match(pattern) ?? (run.code !== undefined && expect.fail(run.stderr)),
      60_000,
    );
  const [, url] = await printed(/(?:listens on |^\{"url":")([^\s"]+)["\n]/);
  const simulator = run.stdout.match(/(?:Open |"simulatorUrl":")(http:\/\/[\d.:]+)/)?.[1];
  const browser = new Browser((same) => same);
  const invoke = (name, event, headers = {}) =>
    fetch(`${url}/2015-03-31/functions/${name}/invocations`, { method: "POST", body: JSON.stringify(event), headers });
  const admin = `${simulator}/admin.shopify.com/store/example`;
  return {
    run,
    url,
    simulator,
    browser,
    invoke,
    printed,
    text: async (path = "/") => (await fetch(url + path)).text(),
    install: () => browser.approve(`${url}/install?shop=example`),
    token: async (fields = {}) => (await invoke("token", { shop: "example", ...fields })).json(),
    /** Uses one of the simulated admin's controls. */
    control: (name, fields = {}) =>
      browser.open(`${admin}/${name}`, { method: "POST", body: new URLSearchParams(fields) }),
    /** A request from the shop's owner. */
    async asOwner(path) {
      const { body } = await browser.request(`${admin}/session-token`, { method: "POST" });
      return fetch(url + path, { headers: { authorization: `Bearer ${body}` } });
    },
    async stop(signal = "SIGTERM") {
      run.child.kill(signal);
      return (await run.done).code;
    },
  };
}
