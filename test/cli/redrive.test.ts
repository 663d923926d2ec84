import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { DEAD_LETTER_QUEUE, queueUrl } from "../../dev/queues";
import { json, serve } from "../../dev/server";
import { cli, localFlags, scratch, startCli, writeFiles } from "../support/cli";
import { appFolder, startDev } from "../support/runner";
import { defaultStack } from "../support/synth";
import { AWS_REFUSES, installedWorld, SHOP } from "../support/world";

const GONE = "gone.myshopify.com";
const arn = (service, name, region = "us-east-1") => `arn:aws:${service}:${region}:000000000000:${name}`;
const FUNCTION = arn("lambda", "function:orders");

const event = (topic, shop = SHOP, detail = {}) =>
  JSON.stringify({ source: "shopify-auth", "detail-type": topic, detail: { id: `${shop} ${topic}`, shop, ...detail } });

const fromEventBridge = (body, target = FUNCTION) => ({
  body,
  attributes: {
    RULE_ARN: { DataType: "String", StringValue: arn("events", "rule/bus/rule") },
    TARGET_ARN: { DataType: "String", StringValue: target },
    ERROR_CODE: { DataType: "String", StringValue: "NO_PERMISSIONS" },
  },
});

const fromLambda = (payload, target = `${FUNCTION}:$LATEST`) => ({
  body: `{"version": "1.0", "note": "requestPayload",
    "requestContext": {"functionArn": "${target}", "condition": "RetriesExhausted", "requestPayload": {}},
    "requestPayload": ${payload}, "responsePayload": {"errorMessage": "private@example.test"}}`,
});

/** A deployed stack, with the construct's own outputs. Lambda records what it accepts, and has no function "deleted". */
async function deployed(messages, outputs = ["RefreshFunction", "DeadLetterQueue"]) {
  const world = await installedWorld();
  const queue = world.aws.queues.get(DEAD_LETTER_QUEUE);
  queue.push(...messages.map((message, index) => ({ id: `m${index}`, ...message })));
  const values = { RefreshFunction: "fn", DeadLetterQueue: queueUrl(world.aws.url, DEAD_LETTER_QUEUE) };
  const members = ["/Other", "/Auth"].flatMap((path) =>
    outputs.map((name) => {
      const description = defaultStack().auth.node.findChild(name).description.replace("/Auth", path);
      const value = path === "/Auth" ? values[name] : "other";
      return `<member><Description>${description}</Description><OutputValue>${value}</OutputValue></member>`;
    }),
  );
  const invoked = [];
  const cloud = await serve(async ({ method, path, headers, body }) => {
    if (method === "GET") return json(200, { Environment: { Variables: world.env } });
    if (path.includes("deleted")) return json(404, {}, { "x-amzn-errortype": "ResourceNotFoundException" });
    if (headers["x-amz-invocation-type"] === "Event") {
      invoked.push([decodeURIComponent(path.split("/")[3]), String(body)]);
      return { status: 202 };
    }
    const stacks = `<Stacks><member><Outputs>${members.join("")}</Outputs></member></Stacks>`;
    return {
      status: 200,
      body: `<DescribeStacksResponse><DescribeStacksResult>${stacks}</DescribeStacksResult></DescribeStacksResponse>`,
    };
  });
  onTestFinished(cloud.close);
  const env = { AWS_ENDPOINT_URL: cloud.url, AWS_ENDPOINT_URL_SQS: world.aws.url };
  const start = (...flags) => startCli(["redrive", "--stack", "Prod", "--construct", "Auth", ...flags], { env });
  return { world, queue, invoked, start, redrive: (...flags) => start(...flags).done };
}

const outcomes = (run) => run.json().messages.map(({ outcome }) => outcome);

test("each event goes back to its own function or queue, byte for byte, and only then leaves the queue", async () => {
  const exact = event("orders/create", SHOP, { payload: "X" }).replace(
    '"X"',
    '{"id":820982911946154501, "a":["}\\"\\\\"]}',
  );
  const { world, queue, invoked, redrive } = await deployed([
    fromLambda(exact),
    fromLambda(exact, `${FUNCTION}:live`),
    fromEventBridge(event("app/installed")),
    fromEventBridge(exact, arn("sqs", "plain")),
    fromEventBridge(exact, arn("sqs", "ordered.fifo")),
    fromEventBridge(exact, arn("lambda", "function:deleted")),
  ]);
  world.aws.queues.set("plain", []).set("ordered.fifo", []);

  const run = await redrive("--json");
  expect([run.code, outcomes(run)]).toEqual([3, ["sent", "sent", "sent", "sent", "sent", "failed"]]);
  expect(invoked).toEqual([
    [FUNCTION, exact],
    [`${FUNCTION}:live`, exact],
    [FUNCTION, event("app/installed")],
  ]);
  const sent = world.faults.calls({ operation: "SendMessage" }).map(({ body }) => JSON.parse(body));
  expect(sent).toEqual([
    { QueueUrl: queueUrl(world.aws.url, "plain"), MessageBody: exact },
    expect.objectContaining({ MessageBody: exact, MessageGroupId: "shopify-auth", MessageDeduplicationId: "m4" }),
  ]);
  expect([queue.map(({ id }) => id), world.count("PutEvents")]).toEqual([["m5"], 0]);
  expect(run.json().messages[5]).toMatchObject({
    failure: "NO_PERMISSIONS",
    reason: "lambda:InvokeFunction failed (ResourceNotFoundException).",
  });
  expect(run.stdout + run.stderr).not.toMatch(/private@|820982911946154501/);
});

test("what could erase an installed shop or bring erased data back is held, and only that is discarded", async () => {
  const rule = [
    ["app/uninstalled", "held_back", "sent"],
    ["shop/redact", "held_back", "sent"],
    ["customers/redact", "sent", "sent"],
    ["customers/data_request", "sent", "sent"],
    ["orders/create", "sent", "held_back"],
    ["app/installed", "sent", "held_back"],
  ];
  const others = [
    [{ body: "not JSON" }, "unreadable"],
    [{ body: event("orders/create") }, "unreadable"],
    [fromLambda('"a transformed input"'), "unreadable"],
    [fromLambda(event("orders/create").replace("shopify-auth", "aws.s3")), "unreadable"],
    [fromEventBridge(event("orders/create", "example.com")), "unreadable"],
    [fromEventBridge(event("orders/create", GONE), arn("sns", "topic")), "other_target"],
    [fromEventBridge(event("orders/create"), arn("sqs", DEAD_LETTER_QUEUE, "eu-west-1")), "other_target"],
    [fromLambda(event("shop/redact", GONE, { clientId: "another" })), "other_app"],
  ];
  const { queue, invoked, redrive } = await deployed([
    ...rule.flatMap(([topic]) => [fromLambda(event(topic)), fromEventBridge(event(topic, GONE))]),
    ...others.map(([message]) => message),
  ]);
  const kept = others.map(([, outcome]) => outcome);
  const expected = [...rule.flatMap(([, ...both]) => both), ...kept];

  const would = { sent: "would_send", held_back: "would_discard" };
  expect(outcomes(await redrive("--dry-run", "--discard", "--json"))).toEqual(expected.map((one) => would[one] ?? one));
  expect([queue.length, invoked]).toEqual([20, []]);

  const run = await redrive();
  expect(run.stdout.match(/^\w+(?= {2})/gm)).toEqual(expected);
  expect(run.stdout).toMatch(/^held_back {2}shop\/redact {2}example\.myshopify\.com .*has a token stored now/m);
  expect([run.code, queue.length, invoked.length]).toEqual([3, 12, 8]);

  expect(outcomes(await redrive("--discard", "--json"))).toEqual([...Array(4).fill("discarded"), ...kept]);
  expect([queue.length, invoked.length]).toEqual([8, 8]);
});

test("a redact that is held back by a token from before it is told apart from a reinstall's", async () => {
  const redact = (triggeredAt, more = {}) => fromLambda(event("shop/redact", SHOP, { triggeredAt, ...more }));
  const [earlier, later] = ["2001-01-01T00:00:00Z", "2101-01-01T00:00:00Z"];
  const { redrive } = await deployed([redact(later), redact(earlier), redact(later, { superseded: true })]);
  const { messages } = (await redrive("--json")).json();
  expect(messages.map(({ outcome, reason }) => [outcome, reason.includes(`forget ${SHOP}`)])).toEqual([
    ["held_back", true],
    ["held_back", false],
    ["held_back", false],
  ]);
});

test("a failure of the table or the queue loses no message, and what was done is still reported", async () => {
  const { world, queue, invoked, redrive } = await deployed([
    fromLambda(event("shop/redact")),
    fromLambda(event("orders/create")),
  ]);
  world.faults.add({ service: "dynamodb" }, AWS_REFUSES, 1);
  world.faults.add({ operation: "DeleteMessage" }, AWS_REFUSES);
  world.faults.add({ operation: "ReceiveMessage" }, () =>
    world.count("ReceiveMessage") > 1 ? AWS_REFUSES : undefined,
  );
  const run = await redrive("--discard", "--json");
  expect([run.code, run.json().complete, outcomes(run)]).toEqual([1, false, ["failed", "failed"]]);
  expect(run.json().messages[1].reason).toContain("the next run will send it again");
  expect(run.stderr).toContain("sqs:ReceiveMessage failed (AccessDeniedException). Allow it");
  expect([invoked.length, queue.map(({ hiddenUntil }) => hiddenUntil <= Date.now())]).toEqual([1, [true, true]]);
});

test("it ends when a sent event comes back, and when messages show again", async () => {
  const { world, queue, invoked, redrive } = await deployed([fromLambda(event("orders/create")), { body: "" }]);
  const again = { id: "again", ...fromLambda(event("orders/create")) };
  world.faults.add({ operation: "DeleteMessage" }, { after: () => queue.push(again) });
  world.faults.add({ operation: "ReceiveMessage" }, { before: () => queue.map((one) => delete one.hiddenUntil) });
  expect([outcomes(await redrive("--json")), invoked.length]).toEqual([["sent", "unreadable", "failed"], 1]);
});

test("Ctrl-C leaves the rest readable", async () => {
  const { world, queue, start } = await deployed(["a/a", "b/b"].map((topic) => fromLambda(event(topic))));
  const run = start("--json");
  world.faults.add({ operation: "DeleteMessage" }, { before: () => run.child.kill("SIGINT") }, 1);
  await run.done;
  expect([run.code, run.stderr]).toEqual([1, expect.stringContaining("It was interrupted.")]);
  expect(queue.filter(({ hiddenUntil }) => hiddenUntil > Date.now())).toEqual([]);
});

test("a stack of an earlier release is told to deploy", async () => {
  const run = await (await deployed([], ["RefreshFunction"])).redrive();
  expect([run.code, run.stderr]).toEqual([1, expect.stringContaining("has no DeadLetterQueue output")]);
});

test("under `dev`, a handler's failed event outlasts a restart, and goes to that handler alone", async () => {
  const cwd = appFolder({
    "src/orders.ts": 'export const handler = (event: any) => { throw new Error("Lost " + event.detail.id); };',
    "src-orders.ts": 'export const handler = () => console.log("The other handler ran");',
  });
  const env = { XDG_STATE_HOME: join(scratch(), "state") };
  const args = ["--keep", "--on", "orders/create=src/orders.ts", "--on", "orders/create=src-orders.ts"];
  const first = await startDev(env, { cwd, args });
  await first.install();
  await first.control("webhook", { topic: "orders/create" });
  const [, id] = await first.printed(/Error: Lost (\S+)/);
  await first.printed(/failed .*redrive --local/);
  await first.stop();

  writeFiles(cwd, { "src/orders.ts": 'export const handler = (event: any) => console.log("Got", event.detail.id);' });
  const dev = await startDev(env, { cwd, args });
  const redrive = () => cli(["redrive", ...localFlags(dev)]);
  expect(await redrive()).toMatchObject({ code: 0, stdout: expect.stringContaining("1 message: 1 sent.") });
  await dev.printed(`Got ${id}`);
  expect((await redrive()).stdout).toContain("no message to read");
  expect(dev.run.stdout).not.toContain("The other handler ran");
});
