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
  /** The caller gave the function itself, and not CDK's LambdaFunction target around it. */
  readonly isDirectTarget: boolean;
}

/**
 * Sends the events that the handler fails on to the dead-letter queue. The rule's own queue does not get them, since
 * EventBridge counts an event as delivered once Lambda has queued it.
 */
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
    // Lambda refuses a destination that the role cannot reach. But stacks that target such a function directly are
    // already deployed with one, so it stays there.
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

/** An immutable role silently ignores added permissions, and ends up with no policy. */
function roleAcceptedPolicy(role: IRole, policy: Policy | undefined): boolean {
  if (!policy) return role.node.children.some((child) => child instanceof Policy);
  return Stack.of(policy).resolve((policy.node.defaultChild as CfnPolicy).roles)?.length > 0;
}

function qualifierOf(fn: IFunction): string {
  if ("aliasName" in fn) return String(fn.aliasName);
  return "version" in fn ? String(fn.version) : "$LATEST";
}
