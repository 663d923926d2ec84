import { Stack } from "aws-cdk-lib";
import type { Rule } from "aws-cdk-lib/aws-events";
import { type CfnPolicy, type IRole, Policy } from "aws-cdk-lib/aws-iam";
import { CfnEventInvokeConfig, EventInvokeConfig, type IFunction } from "aws-cdk-lib/aws-lambda";
import type { IQueue } from "aws-cdk-lib/aws-sqs";
import { cfnFunctionOf, unqualifiedFunction } from "./consumers";
import { findInApp, warn } from "./synthesis";

interface Options {
  readonly rule: Rule;
  readonly role: IRole;
  /** The role's policy in the rule's stack, when the role's own stack must not refer to ours. */
  readonly policy: Policy | undefined;
  readonly deadLetters: IQueue;
  /** The function itself was the target, not a wrapper. */
  readonly isDirectTarget: boolean;
}

/** EventBridge's part ends when Lambda has queued the event. A handler that throws is Lambda's to retry. */
export function addFailureDestination(
  fn: IFunction,
  { rule, role, policy, deadLetters, isDirectTarget }: Options,
): void {
  if (hasAsyncSettings(fn)) return;
  const isInOtherStack = Stack.of(fn) !== Stack.of(rule);
  deadLetters.grantSendMessages(policy ?? fn);
  if (!roleAcceptedPolicy(role, policy)) {
    warn(
      rule,
      "fixedRole",
      `CDK cannot change the role of ${fn.node.path}. Let it read large payloads and send to auth.deadLetterQueue, and make that the function's failure destination.`,
    );
    // Lambda refuses a destination that the role cannot reach. But stacks with a bare function are deployed with one.
    if (!isDirectTarget || isInOtherStack) return;
  }

  const settings = { retryAttempts: 2, onFailure: { bind: () => ({ destination: deadLetters.queueArn }) } };
  if (isInOtherStack && policy) {
    const target = { function: unqualifiedFunction(fn), qualifier: qualifierOf(fn) };
    new EventInvokeConfig(rule, "Failures", { ...target, ...settings }).node.addDependency(policy);
    return;
  }
  fn.configureAsyncInvoke(settings);
  // A function that is declared here waits for its role's own policy by itself.
  const dependency = policy ?? (!cfnFunctionOf(fn) && Stack.of(role) === Stack.of(fn) ? role : undefined);
  if (dependency) fn.node.findChild("EventInvokeConfig").node.addDependency(dependency);
}

function hasAsyncSettings(fn: IFunction): boolean {
  if (fn.node.tryFindChild("EventInvokeConfig")) return true;
  return findInApp(fn, CfnEventInvokeConfig).some(
    ({ functionName, qualifier }) =>
      functionName === unqualifiedFunction(fn).functionName && qualifier === qualifierOf(fn),
  );
}

/** An immutable role takes a grant without a word, and is left with no policy. */
function roleAcceptedPolicy(role: IRole, policy: Policy | undefined): boolean {
  if (!policy) return role.node.children.some((child) => child instanceof Policy);
  return Stack.of(policy).resolve((policy.node.defaultChild as CfnPolicy).roles)?.length > 0;
}

function qualifierOf(fn: IFunction): string {
  if ("aliasName" in fn) return String(fn.aliasName);
  return "version" in fn ? String(fn.version) : "$LATEST";
}
