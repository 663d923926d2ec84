import { type CfnResource, Names, Stack, Token } from "aws-cdk-lib";
import { type IGrantable, type IIdentity, Policy } from "aws-cdk-lib/aws-iam";
import {
  CfnFunction,
  type IFunction,
  type IVersion,
  type Function as LambdaFunction,
  QualifiedFunctionBase,
} from "aws-cdk-lib/aws-lambda";
import type { Bucket } from "aws-cdk-lib/aws-s3";
import { Construct } from "constructs";
import { WAITING_FOLDER } from "../shared/aws/tables";
import { invalidSetting } from "../shared/base/env";
import type { Network } from "./network";
import type { Stacks } from "./stacks";
import { acknowledgeNagRule, atSynthesis, warn } from "./synthesis";

/** How long the library waits for a lease, and the oldest Node in its `engines`. A test checks both values. */
const LEASE_WAIT_SECONDS = 25;
const OLDEST_NODE = 20;
const LAMBDA_DEFAULT_TIMEOUT_SECONDS = 3;

/** What a consumer will do, which decides what it needs beside its environment. */
export interface ConsumerNeeds {
  /** It asks for tokens: it may wait for a lease, and its calls to Shopify need the fixed address. */
  readonly getsTokens: boolean;
  /** It runs the runtime library. */
  readonly runsLibrary: boolean;
  /** It is one of the construct's own functions, whose timeouts fit their work. */
  readonly isBuiltIn?: boolean;
}

export function isFunction(value: object): value is IFunction {
  return "functionArn" in value;
}

/** The function behind an alias or a version. Any other function is returned as it is. */
export function unqualifiedFunction(fn: IFunction): IFunction {
  return fn instanceof QualifiedFunctionBase || fn.node.id === "$LATEST" ? (fn as IVersion).lambda : fn;
}

/** The function's resource, unless it is imported. */
export function cfnFunctionOf(fn: IFunction): CfnFunction | undefined {
  // A SingletonFunction keeps its function elsewhere, and `permissionsNode` leads there.
  const resource = unqualifiedFunction(fn).permissionsNode.defaultChild;
  return resource instanceof CfnFunction ? resource : undefined;
}

/** Gives variables, permissions and the VPC to the functions and roles that use the construct. */
export class Consumers {
  constructor(
    private readonly scope: Construct,
    private readonly stacks: Stacks,
    private readonly network: Network | undefined,
  ) {}

  /** Where to add permissions for `grantee`: itself, or a policy in our stack if that avoids a dependency cycle. */
  granteeWithoutCycle(grantee: IGrantable): IGrantable {
    const principal = grantee.grantPrincipal;
    if (!Construct.isConstruct(principal)) return grantee;
    // A function depends on its role and on that role's policies, so our stack depends on the stack that has them.
    const roleIsInOtherStack =
      isFunction(grantee) &&
      cfnFunctionOf(grantee) &&
      this.stacks.isInOwnStack(grantee) &&
      !this.stacks.isInOwnOrNestedStack(principal);
    if (isIdentity(principal) && (roleIsInOtherStack || this.stacks.isUpstream(principal)))
      return this.ensurePolicyInOwnStack(principal);
    this.stacks.addDependent(principal);
    return grantee;
  }

  /** A policy in our stack, for a role, user or group in a stack that must not refer to ours. */
  ensurePolicyInOwnStack(identity: IIdentity): Policy {
    const id = `Access-${Names.nodeUniqueId(identity.node)}`;
    const existing = this.scope.node.tryFindChild(id);
    if (existing instanceof Policy) return existing;
    // The default name would be the same in two stacks that share the role.
    const policyName = Names.uniqueResourceName(this.scope, { maxLength: 128 });
    const policy = new Policy(this.scope, id, { policyName });
    // An immutable role ignores attachInlinePolicy(), while policy.attachToRole() would attach it all the same.
    identity.attachInlinePolicy(policy);
    return policy;
  }

  /** Sets a function's variables, moves it into the VPC, and warns of settings that will fail at run time. */
  connect(grantee: IGrantable, environment: Record<string, string>, needs: ConsumerNeeds): void {
    if (!isFunction(grantee)) {
      if (takesEnvironment(grantee)) setEnvironment(grantee, environment);
      return;
    }
    const fn = unqualifiedFunction(grantee);
    const resource = cfnFunctionOf(fn);
    if (!resource || !takesEnvironment(fn)) {
      const names = Object.keys(environment).join(", ");
      const address = needs.getsTokens && this.network ? ", and put it in auth.vpc" : "";
      warn(grantee, "importedFunction", `CDK cannot change this function. Set ${names} on it yourself${address}.`);
      return;
    }
    if (this.stacks.isUpstream(resource)) {
      throw invalidSetting(
        fn.node.path,
        `needs the environment of ${this.scope.node.path}, whose stack depends on the function's. Put the function in that stack or in a third one, or give the construct imported resources`,
      );
    }
    this.stacks.addDependent(resource);
    setEnvironment(fn, environment);
    if (needs.getsTokens) this.moveIntoVpc(grantee, fn, resource);
    if (isFixedVersion(grantee, fn)) {
      warn(
        grantee,
        "fixedVersion",
        "A published version keeps the environment that it was published with. Use the function's currentVersion, or publish a new one.",
      );
    }
    if (!needs.isBuiltIn) atSynthesis(grantee, () => warnOfTimeoutOrRuntime(fn, resource, needs));
  }

  private moveIntoVpc(grantee: IFunction, fn: IFunction, resource: CfnFunction): void {
    if (!this.network || this.network.attach(fn, resource)) return;
    const prop = `The ${this.network.prop} prop`;
    const problem = `cannot move ${fn.node.path}, which has a VPC of its own`;
    if (grantee === fn) throw invalidSetting(prop, problem);
    // Only a warning for an alias: stacks that do this are already deployed, and must still synthesize.
    warn(fn, "otherVpc", `${prop} ${problem}. Its calls to Shopify leave from another address.`);
  }
}

/** Records, for cdk-nag, why `grantee` may use every object in the bucket. */
export function acknowledgePayloadWildcard(grantee: IGrantable, bucket: Bucket): void {
  const holder = grantee instanceof Policy ? grantee : grantee.grantPrincipal;
  if (!Construct.isConstruct(holder)) return;
  const stack = Stack.of(bucket);
  const other = Stack.of(holder);
  const imports = other !== stack && !other.nested && !stack.nested && other.environment === stack.environment;
  // A finding quotes the policy's resource. `exportValue` names the export that CDK makes for it in any case.
  const arn = imports
    ? stack.resolve(stack.exportValue(bucket.bucketArn))["Fn::ImportValue"]
    : `<${stack.resolve(stack.getLogicalId(bucket.node.defaultChild as CfnResource))}.Arn>`;
  for (const keys of ["*", `${WAITING_FOLDER}/*`]) {
    acknowledgeNagRule(
      holder,
      `AwsSolutions-IAM5[Resource::${arn}/${keys}]`,
      "The objects' keys are not known in advance.",
    );
  }
}

function warnOfTimeoutOrRuntime(
  fn: IFunction,
  { timeout = LAMBDA_DEFAULT_TIMEOUT_SECONDS, runtime }: CfnFunction,
  needs: ConsumerNeeds,
): void {
  if (needs.getsTokens && !Token.isUnresolved(timeout) && timeout < LEASE_WAIT_SECONDS) {
    warn(
      fn,
      "timeout",
      `Its timeout is ${timeout} seconds, but it may have to wait ${LEASE_WAIT_SECONDS} for another instance's lease on a token. Give it 29 or more.`,
    );
  }
  if (needs.runsLibrary && Number(runtime?.match(/^nodejs(\d+)/)?.[1]) < OLDEST_NODE) {
    warn(fn, "runtime", `Its runtime is ${runtime}, but the library needs Node ${OLDEST_NODE} or later.`);
  }
}

/** Whether `grantee` is a version that keeps its old variables. CDK publishes only `currentVersion` again. */
function isFixedVersion(grantee: IFunction, fn: IFunction): boolean {
  const version = "aliasName" in grantee && "version" in grantee ? grantee.version : grantee;
  const current = fn.permissionsNode.tryFindChild("CurrentVersion");
  return version !== fn && version !== current && (version as IVersion).version !== "$LATEST";
}

type Configurable = Pick<LambdaFunction, "addEnvironment">;

function takesEnvironment(value: object): value is Configurable {
  return "addEnvironment" in value;
}

function setEnvironment(target: Configurable, environment: Record<string, string>): void {
  for (const [name, value] of Object.entries(environment)) target.addEnvironment(name, value);
}

function isIdentity(principal: object): principal is IIdentity {
  return "attachInlinePolicy" in principal;
}
