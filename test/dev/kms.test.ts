import { constants, createHash, createPublicKey, verify } from "node:crypto";
import { GetPublicKeyCommand, KMSClient, SignCommand } from "@aws-sdk/client-kms";
import { expect, test } from "vitest";
import { testWorld } from "../support/world";

const Message = Buffer.from("hello");

async function localKms() {
  const world = await testWorld({ appKey: true });
  const kms = new KMSClient({ endpoint: world.aws.url });
  const defaults = { KeyId: world.appKey.arn, Message, SigningAlgorithm: "RSASSA_PKCS1_V1_5_SHA_256" };
  return { world, kms, sign: (input) => kms.send(new SignCommand({ ...defaults, ...input })) };
}

test("the public key verifies signatures of a message and of its digest", async () => {
  const { world, kms, sign } = await localKms();
  const { PublicKey, ...about } = await kms.send(new GetPublicKeyCommand({ KeyId: world.appKey.id }));
  expect(about).toMatchObject({ KeyId: world.appKey.arn, KeySpec: "RSA_3072", KeyUsage: "SIGN_VERIFY" });
  const key = createPublicKey({ key: Buffer.from(PublicKey), type: "spki", format: "der" });
  for (const bits of [256, 384, 512]) {
    const [hash, SigningAlgorithm] = [`sha${bits}`, `RSASSA_PKCS1_V1_5_SHA_${bits}`];
    for (const input of [{}, { MessageType: "DIGEST", Message: createHash(hash).update(Message).digest() }]) {
      expect(verify(hash, Message, key, (await sign({ SigningAlgorithm, ...input })).Signature)).toBe(true);
    }
  }
  const { Signature } = await sign({ SigningAlgorithm: "RSASSA_PSS_SHA_256" });
  expect(verify("sha256", Message, { key, padding: constants.RSA_PKCS1_PSS_PADDING }, Signature)).toBe(true);
});

test("it refuses what KMS refuses", async () => {
  const { sign } = await localKms();
  for (const [input, name] of [
    [{ KeyId: "1234abcd-12ab-34cd-56ef-1234567890ab" }, "NotFoundException"],
    [{ SigningAlgorithm: "ECDSA_SHA_256" }, "InvalidKeyUsageException"],
    [{ SigningAlgorithm: "RS256" }, "ValidationException"],
    [{ MessageType: "DIGEST" }, "ValidationException"],
    [{ MessageType: "raw", Message: Buffer.alloc(32) }, "ValidationException"],
    [{ Message: Buffer.alloc(0) }, "ValidationException"],
    [{ Message: Buffer.alloc(4097) }, "ValidationException"],
  ]) {
    await expect(sign(input)).rejects.toMatchObject({ name });
  }
  expect((await sign({ Message: Buffer.alloc(4096) })).Signature).toHaveLength(384);
});
