// The library on other copies of the AWS SDK than the one that this checkout has.
import { join } from "node:path";
import { buildSync } from "esbuild";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import manifest from "../../package.json";
import { startInstance } from "../../scripts/instance";
import { scratch } from "../support/cli";
import { userProject } from "../support/user-project";
import { AWS_REFUSES, LOST_REPLY, SHOP, testWorld } from "../support/world";

const APP = `import { authenticated, payloadOf, tokenFor } from "shopify-auth-cdk/runtime";
export const handler = (event, context) => (event.rejectedToken ? tokenFor(event.shop, event) : page(event, context));
const page = authenticated(async ({ admin }, event) => {
  const { data } = await admin.graphql("{ shop { name } }");
  return { name: data.shop.name, payload: await payloadOf({ detail: JSON.parse(event.body) }) };
});`;

const project = userProject();
const oldest = Object.entries(manifest.dependencies)
  .filter(([name]) => name.startsWith("@aws-sdk/"))
  .map(([name, range]) => [name, range.match(/^\^(.*)/)[1]]);

beforeAll(async () => {
  project.write("package.json", { private: true, dependencies: Object.fromEntries(oldest) });
  project.write("app.js", APP);
  await project.install();
});

test("the oldest versions that the ranges allow are the only ones installed", async () => {
  const installed = JSON.parse(await project.run("npm", "query", oldest.map(([name]) => `[name="${name}"]`).join(",")));
  expect(installed.map(({ name, version }) => [name, version]).sort()).toEqual(oldest.toSorted());
});

test.each([
  ["in its bundle", []],
  ["left out of its bundle, and found as in Lambda's runtime", ["@aws-sdk/*"]],
])("an app works with them %s", async (_, external) => {
  const outfile = join(scratch(), "index.js");
  buildSync({ entryPoints: [join(project.folder, "app.js")], bundle: true, platform: "node", external, outfile });
  const world = await testWorld({ appKey: true });
  const instance = startInstance(outfile, { ...world.env, NODE_PATH: join(project.folder, "node_modules") });
  onTestFinished(instance.kill);
  world.aws.objects.set("payloads/large.json", Buffer.from('{"id":7}'));
  const body = JSON.stringify({ payloadLocation: { bucket: "payloads", key: "large.json" } });
  const request = async () =>
    JSON.parse((await instance.invoke(world.event(SHOP, "/", { method: "POST", body }))).result.body);

  // A first exchange uses four services, and a conditional write whose reply is lost.
  await world.shopify.approve(SHOP);
  world.faults.add({ operation: "PutItem" }, LOST_REPLY, 1);
  expect([await request(), world.eventTypes()]).toEqual([{ name: "Example", payload: { id: 7 } }, ["app/installed"]]);

  // A job whose refresh token is lost uses the fifth, KMS.
  const rejectedToken = (await world.token({ shop: SHOP })).accessToken;
  world.shopify.issueTokens(SHOP, "expiring");
  const { accessToken } = (await instance.invoke({ shop: SHOP, rejectedToken })).result;
  expect([world.count("Sign"), world.shopify.accepts(SHOP, accessToken)]).toEqual([1, true]);
  await request();

  world.faults.reset();
  world.faults.add({ operation: "GetItem" }, { delayMs: 600_000 }, 1);
  expect([(await request()).name, world.count("GetItem")]).toEqual(["Example", 2]);
  world.faults.add({ operation: "GetItem" }, AWS_REFUSES);
  expect((await request()).message).toContain("dynamodb:GetItem was refused");
});
