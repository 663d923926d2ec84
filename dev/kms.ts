// A stand-in for KMS's Sign and GetPublicKey on RSA signing keys, as the KMS API Reference describes them.
import { constants, createPublicKey, type KeyObject, privateEncrypt, sign } from "node:crypto";
import { LOCAL_ACCOUNT, LOCAL_REGION } from "./local-env";
import { awsError, json, type LocalResponse } from "./server";

/** Private keys, by key id. */
export type KmsKeys = Map<string, KeyObject>;

interface Input {
  readonly KeyId?: string;
  readonly Message?: string;
  readonly MessageType?: string;
  readonly SigningAlgorithm?: string;
}

const MAX_MESSAGE_BYTES = 4096;
const RSA_ALGORITHMS = ["PKCS1_V1_5", "PSS"].flatMap((padding) =>
  [256, 384, 512].map((bits) => `RSASSA_${padding}_SHA_${bits}`),
);
const OTHER_ALGORITHMS = /^(ECDSA_SHA_(256|384|512)|SM2DSA|ML_DSA_SHAKE_256|ED25519(_PH)?_SHA_512)$/;
/** What comes before a digest in a PKCS #1 v1.5 signature (RFC 8017 §9.2), by the digest's size in bits. */
const DIGEST_INFO: Record<number, string> = {
  256: "3031300d060960864801650304020105000420",
  384: "3041300d060960864801650304020205000430",
  512: "3051300d060960864801650304020305000440",
};

export function localKeyArn(id: string): string {
  return `arn:aws:kms:${LOCAL_REGION}:${LOCAL_ACCOUNT}:key/${id}`;
}

export function answerKms(keys: KmsKeys, operation: string, input: Input): LocalResponse {
  if (operation !== "Sign" && operation !== "GetPublicKey") {
    return awsError("UnknownOperationException", "The local stand-in for KMS has only Sign and GetPublicKey.");
  }
  if (!input.KeyId) return awsError("ValidationException", "KeyId is required.");
  const [id, key] = [...keys].find(([id]) => input.KeyId === id || input.KeyId === localKeyArn(id)) ?? [];
  if (!id || !key) return awsError("NotFoundException", `Key '${input.KeyId}' does not exist`);
  return operation === "Sign" ? answerSign(localKeyArn(id), key, input) : answerGetPublicKey(localKeyArn(id), key);
}

function answerGetPublicKey(KeyId: string, key: KeyObject): LocalResponse {
  return json(200, {
    KeyId,
    KeySpec: `RSA_${key.asymmetricKeyDetails?.modulusLength}`,
    KeyUsage: "SIGN_VERIFY",
    PublicKey: createPublicKey(key).export({ type: "spki", format: "der" }).toString("base64"),
    SigningAlgorithms: RSA_ALGORITHMS,
  });
}

function answerSign(KeyId: string, key: KeyObject, input: Input): LocalResponse {
  const { MessageType = "RAW", SigningAlgorithm = "" } = input;
  const message = Buffer.from(input.Message ?? "", "base64");
  if (message.length < 1 || message.length > MAX_MESSAGE_BYTES) {
    return awsError("ValidationException", `Message must have 1 to ${MAX_MESSAGE_BYTES} bytes.`);
  }
  if (OTHER_ALGORITHMS.test(SigningAlgorithm)) {
    return awsError("InvalidKeyUsageException", `Algorithm ${SigningAlgorithm} is incompatible with an RSA key.`);
  }
  if (!RSA_ALGORITHMS.includes(SigningAlgorithm)) return awsError("ValidationException", "Unknown SigningAlgorithm.");
  const bits = Number(SigningAlgorithm.slice(-3));
  const isPss = SigningAlgorithm.includes("PSS");
  const answer = (signature: Buffer): LocalResponse =>
    json(200, { KeyId, Signature: signature.toString("base64"), SigningAlgorithm });

  if (MessageType === "RAW") {
    const padding = isPss ? constants.RSA_PKCS1_PSS_PADDING : constants.RSA_PKCS1_PADDING;
    return answer(sign(`sha${bits}`, message, { key, padding, saltLength: bits / 8 }));
  }
  if (MessageType !== "DIGEST") return awsError("ValidationException", "MessageType must be RAW or DIGEST for RSA.");
  if (message.length !== bits / 8)
    return awsError("ValidationException", "Digest is invalid length for the algorithm.");
  if (isPss) return awsError("UnsupportedOperationException", "The local stand-in cannot sign a digest with PSS.");
  return answer(privateEncrypt(key, Buffer.concat([Buffer.from(DIGEST_INFO[bits] as string, "hex"), message])));
}
