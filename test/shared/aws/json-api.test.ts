import { createHash, createHmac } from "node:crypto";
import { join } from "node:path";
import { SignatureV4 } from "@smithy/signature-v4";
import { expect, test } from "vitest";
import { scratch } from "../../support/cli";
import { AWS_REFUSES, installedWorld, SHOP, shopifySays as says, testWorld } from "../../support/world";

class Sha256 {
  hash: ReturnType<typeof createHash | typeof createHmac>;
  constructor(key) {
    this.hash = key ? createHmac("sha256", key) : createHash("sha256");
  }
  update = (data) => this.hash.update(data);
  digest = async () => this.hash.digest();
}

// No local server checks signatures, so the SDK's signer checks the requests as they arrived.
test.each([undefined, "a/session+token="])(
  "every call is signed as the SDK would sign it (session token: %s)",
  async (sessionToken) => {
    const world = await testWorld();
    const credentials = { accessKeyId: "AKIDEXAMPLE", secretAccessKey: `secret/${sessionToken}`, sessionToken };
    Object.assign(
      process.env,
      {
        AWS_REGION: "eu-west-1",
        AWS_ACCESS_KEY_ID: credentials.accessKeyId,
        AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
      },
      sessionToken && { AWS_SESSION_TOKEN: sessionToken },
    );
    await world.shopify.sendWebhook(SHOP, "orders/create", { payload: { note: "🎁" } });

    const calls = world.faults.calls();
    expect(calls.map(({ service }) => service)).toEqual(["secretsmanager", "dynamodb", "events", "dynamodb"]);
    for (const { service, path, body, headers } of calls) {
      const signer = new SignatureV4({
        service,
        region: "eu-west-1",
        credentials,
        sha256: Sha256,
        applyChecksum: false,
      });
      const signingDate = new Date(headers["x-amz-date"].replace(/(....)(..)(..T..)(..)/, "$1-$2-$3:$4:"));
      const own = Object.fromEntries(["host", "content-type", "x-amz-target"].map((name) => [name, headers[name]]));
      const expected = await signer.sign(
        { method: "POST", protocol: "http:", hostname: "127.0.0.1", path, body, headers: own },
        { signingDate },
      );
      expect(headers).toMatchObject(expected.headers);
      expect(Math.abs(Date.now() - signingDate.getTime())).toBeLessThan(60_000);
      expect(headers["content-length"]).toBe(String(Buffer.byteLength(body)));
    }
  },
);

test.each([
  [
    says(400, { __type: "com.amazonaws.dynamodb.v20120810#ProvisionedThroughputExceededException" }),
    4,
    "ProvisionedThroughputExceededException",
  ],
  [says(400, { __type: "Throttling" }), 4, "Throttling"],
  [says(503, "<html>"), 4, "HTTP 503"],
  [{ status: 429 }, 4, "HTTP 429"],
  [{ drop: true }, 4, "ECONNRESET"],
  [AWS_REFUSES, 1, "AccessDeniedException"],
  [says(200, "<html>"), 1, "HTTP 200"],
])("%j is tried %i time(s), and then named", async (fault, attempts, kind) => {
  const world = await installedWorld();
  world.faults.add({ service: "dynamodb" }, fault);
  await expect(world.token({ shop: SHOP })).rejects.toMatchObject({
    code: "aws_unavailable",
    message: `DynamoDB failed (${kind}).`,
  });
  expect(world.count("GetItem")).toBe(attempts);
});

test("with a profile, credentials come from the SDK's chain", async () => {
  const world = await installedWorld();
  const folder = scratch({ credentials: "[work]\naws_access_key_id = FROMPROFILE\naws_secret_access_key = x" });
  Object.assign(process.env, {
    AWS_PROFILE: "work",
    AWS_SHARED_CREDENTIALS_FILE: join(folder, "credentials"),
    AWS_ACCESS_KEY_ID: "",
  });
  expect(await world.connected()).toBe(true);
  expect(world.faults.calls()[0].headers.authorization).toContain("Credential=FROMPROFILE/");
});

test("a missing region is named", async () => {
  const world = await installedWorld();
  process.env.AWS_REGION = process.env.AWS_DEFAULT_REGION = "";
  await expect(world.token({ shop: SHOP })).rejects.toThrow("AWS_REGION is not set");
});
