import { readFileSync } from "node:fs";
import { join } from "node:path";

/** Reads a synthesized stack as CloudFormation would, with made-up physical names. */
export function readDeployment(outdir, names) {
  const read = (suffix) => JSON.parse(readFileSync(join(outdir, `ShopifyAuth.${suffix}.json`), "utf8"));
  const { Resources } = read("template");
  const { files } = read("assets");
  const nameOf = (id) => Object.entries(names).find(([prefix]) => id.startsWith(prefix))?.[1] ?? id;

  /** An ARN is the resource's name here, which is all that a call to a stand-in shows. */
  function resolve(value) {
    if (Array.isArray(value)) return value.map(resolve);
    if (typeof value !== "object") return value;
    if (value.Ref) return nameOf(value.Ref);
    if (value["Fn::GetAtt"]) return nameOf(value["Fn::GetAtt"][0]);
    if (value["Fn::Join"]) return resolve(value["Fn::Join"][1]).join(value["Fn::Join"][0]);
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, resolve(inner)]));
  }
  const all = (type) =>
    Object.entries(Resources)
      .filter(([, { Type }]) => Type === `AWS::${type}`)
      .map(([id, { Properties }]) => ({ id, ...resolve(Properties) }));

  const functions = all("Lambda::Function").map(({ id, Description, Code, Handler, Environment, Role, Timeout }) => ({
    id,
    name: Description.split(": ")[1],
    bundle: join(outdir, files[Code.S3Key.replace(".zip", "")].source.path, `${Handler.split(".")[0]}.js`),
    env: Environment.Variables,
    timeoutMs: Timeout * 1000,
    allowed: all("IAM::Policy")
      .filter(({ Roles }) => Roles.includes(Role))
      .flatMap(({ PolicyDocument }) => PolicyDocument.Statement)
      .flatMap(({ Action, Resource }) =>
        [Action].flat().flatMap((action) => [Resource].flat().map((resource) => `${action} ${resource}`)),
      ),
  }));
  return { all, nameOf, functions };
}

/** The IAM action and resource that a recorded call needs. */
export function permissionFor({ service, operation, path, body }) {
  if (service === "s3") {
    const [, bucket] = path.split("/");
    return operation === "ListObjectsV2" ? `s3:ListBucket ${bucket}` : `s3:${operation} ${bucket}/*`;
  }
  const { TableName, IndexName, SecretId, Entries } = JSON.parse(body);
  return `${service}:${operation} ${SecretId ?? Entries?.[0].EventBusName ?? TableName}${IndexName ? `/index/${IndexName}` : ""}`;
}
