import { createPublicKey, generateKeyPairSync } from "node:crypto";
import { expect, test } from "vitest";
import { cli, cliOn, localFlags } from "../support/cli";
import { AWS_REFUSES, testWorld } from "../support/world";

const PUBLIC = ["key", "public"];
const NEXT = "arn:aws:kms:us-east-1:000000000000:key/next";

test("it prints the registered key as a JWK, and with --json nothing else", async () => {
  const world = await testWorld({ appKey: true });
  const [json, text] = await Promise.all([cliOn(world, PUBLIC), cli([...PUBLIC, ...localFlags(world)])]);
  const { n } = world.shopify.app.publicKeys.get(world.appKey.id).export({ format: "jwk" });
  expect(json.json()).toEqual({ kty: "RSA", n, e: "AQAB", kid: world.appKey.id, alg: "RS256", use: "sig" });
  expect([json.code, json.stderr]).toEqual([0, ""]);
  expect([text.json(), text.stderr]).toEqual([json.json(), expect.stringContaining("Dev Dashboard")]);
});

test("--key prints another key, also where there is no app key yet", async () => {
  const world = await testWorld();
  const { privateKey, publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  world.aws.kmsKeys.set("next", privateKey);
  const none = await cliOn(world, PUBLIC);
  expect([none.code, none.stderr]).toEqual([1, expect.stringContaining("There is no app key")]);
  const jwk = (await cliOn(world, [...PUBLIC, "--key", NEXT])).json();
  expect([jwk.kid, createPublicKey({ key: jwk, format: "jwk" }).equals(publicKey)]).toEqual(["next", true]);
});

test("a key that cannot serve is refused with the cause", async () => {
  const world = await testWorld();
  const answers = {
    symmetric: { status: 400, body: '{"__type":"UnsupportedOperationException"}' },
    ecdsa: { status: 200, body: '{"PublicKey":"AAAA","SigningAlgorithms":["ECDSA_SHA_256"]}' },
    denied: AWS_REFUSES,
  };
  world.faults.add({ service: "kms" }, ({ body }) => answers[JSON.parse(body).KeyId.split("/")[1]]);
  for (const [resource, code, cause] of [
    ["alias/app", 2, "not an alias"],
    ["key/missing", 1, "There is no key"],
    ["key/symmetric", 1, "not an RSA signing key"],
    ["key/ecdsa", 1, "not an RSA signing key"],
    ["key/denied", 1, "kms:GetPublicKey was refused: allow it to the AWS identity"],
  ]) {
    const run = await cliOn(world, [...PUBLIC, "--key", NEXT.replace("key/next", resource)]);
    expect([run.code, run.stderr]).toEqual([code, expect.stringContaining(cause)]);
  }
}, 180_000);
