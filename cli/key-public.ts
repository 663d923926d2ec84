import { createPublicKey, type JsonWebKey } from "node:crypto";
import { type AppKey, hasAppKey, loadKms, parseKeyArn, requireAppKey } from "../shared/aws/app-key";
import { failedWith } from "../shared/aws/failure";
import { APP_KEY_ALGORITHM } from "../shared/aws/names";
import { CliError, type Command, EXIT } from "./common/command";

export const keyPublic: Command = {
  name: "key public",
  summary: "Print the public half of the app key as a JWK, to add in the Dev Dashboard",
  flags: { key: { value: "ARN", help: "Another KMS key, to register before the deploy that switches to it" } },
  connects: true,
  details: "The JWK's kid is the KMS key id. It holds no secret. The command needs kms:GetPublicKey on the key.",
  async run({ flags, out }) {
    const key = chooseKey(flags.key as string | undefined);
    const jwk = await readPublicJwk(key);
    out.result(jwk, JSON.stringify(jwk, null, 2));
    if (out.json) return EXIT.ok;
    const when = flags.key ? "After the deploy that switches to it, run" : "Then run";
    out.note(`This is the public key of ${key.arn}.
Add it to your app's public keys in the Dev Dashboard, under Settings.
${when} "shopify-auth doctor --shop SHOP" with a development store that has the app installed.`);
    return EXIT.ok;
  },
};

function chooseKey(arn: string | undefined): AppKey {
  if (arn === undefined) {
    if (hasAppKey()) return requireAppKey();
    throw new CliError('There is no app key. Deploy with the prop appKey: true, or run "shopify-auth dev --app-key".');
  }
  const key = parseKeyArn(arn.trim());
  if (key) return key;
  throw new CliError(
    "--key takes a key's ARN, such as arn:aws:kms:REGION:ACCOUNT:key/ID, and not an alias.",
    EXIT.usage,
  );
}

async function readPublicJwk({ arn, region, id }: AppKey): Promise<JsonWebKey> {
  const { callKms, GetPublicKeyCommand } = await loadKms(region);
  const wrongKind = new CliError(`${arn} is not an RSA signing key. An app key needs RSA_3072 and SIGN_VERIFY.`);
  const { PublicKey, SigningAlgorithms } = await callKms((client) =>
    client.send(new GetPublicKeyCommand({ KeyId: arn })),
  ).catch((error: unknown) => {
    if (failedWith(error, "NotFoundException")) throw new CliError(`There is no key ${arn}.`);
    // A symmetric key has no public half.
    const hasNoPublicKey = ["UnsupportedOperationException", "InvalidKeyUsageException"];
    throw hasNoPublicKey.some((name) => failedWith(error, name)) ? wrongKind : error;
  });
  if (!PublicKey || !SigningAlgorithms?.includes(APP_KEY_ALGORITHM)) throw wrongKind;
  const publicKey = createPublicKey({ key: Buffer.from(PublicKey), format: "der", type: "spki" });
  return { ...publicKey.export({ format: "jwk" }), kid: id, alg: "RS256", use: "sig" };
}
