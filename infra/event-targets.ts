// What each kind of target accepts, and what it cannot do.
import { type IResource, Reference, Resource, Stack, Token, Tokenization } from "aws-cdk-lib";
import type { IRuleTarget, Rule, RuleTargetConfig } from "aws-cdk-lib/aws-events";
import { LambdaFunction, SqsQueue } from "aws-cdk-lib/aws-events-targets";
import { Grant, Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import type { IFunction } from "aws-cdk-lib/aws-lambda";
import { CfnQueue, type IQueue, QueueEncryption } from "aws-cdk-lib/aws-sqs";
import type { IConstruct } from "constructs";
import { EVENT_SOURCE } from "../shared/aws/names";
import { invalidSetting } from "../shared/base/env";
import { cfnFunctionOf, isFunction } from "./consumers";
import type { Stacks } from "./stacks";
import { cfnResourceOf, warn } from "./synthesis";

/**
 * A function, a queue, or any EventBridge target. EventBridge retries it for a day, and then puts the event in the
 * dead-letter queue. A target's own retry policy and dead-letter queue are kept.
 *
 * - A function also gets that queue as its failure destination, unless it has asynchronous settings of its own.
 * - A queue's reader needs `grantReadPayloads`. A bare FIFO queue gets one message group.
 * - A topic or a state machine never gets an event over 256 KB.
 * - A bus has EventBridge's own retries.
 * - A target in a stack of another account or region is reached through the default bus there. It has EventBridge's
 *   own retries, and no dead-letter queue.
 *
 * For a target in another stack, the rule goes in whichever of the two stacks depends on the other. If the construct's
 * stack depends on the target's, it also holds a function target's permissions, and a queue target then accepts any
 * rule in the account and region.
 *
 * If you use the rule that an `on…` method returns, call any `grant…` method for that stack first.
 */
export type EventTarget = IFunction | IQueue | IRuleTarget;

const RETRIES = { maximumRetryAttempts: 185, maximumEventAgeInSeconds: 86_400 };
const MAX_EVENT_BYTES = 1_000_000;

export function isQueue(value: object): value is IQueue {
  return "queueArn" in value;
}

function toRuleTarget(target: EventTarget): IRuleTarget {
  if (isFunction(target)) return new LambdaFunction(target);
  if (isQueue(target)) return new SqsQueue(target, { messageGroupId: target.fifo ? EVENT_SOURCE : undefined });
  if (typeof target.bind === "function") return target;
  throw invalidSetting("An event's target", "must be a function, a queue, or a target from aws-events-targets");
}

/**
 * The resource that will get the events. A target reveals it only when it is bound to a rule, but we need it earlier,
 * to choose the rule's stack. Each of CDK's targets holds that resource in its first Resource field.
 */
export function targetResourceOf(target: EventTarget): IResource | undefined {
  if (isFunction(target) || isQueue(target)) return target;
  return Object.values(target).find((value) => value instanceof Resource);
}

/** Whether every resource in the target is imported by a literal name or ARN, so that its rule can go in any stack. */
export function hasNoStackReferences(target: EventTarget): boolean {
  const containsReference = (value: unknown): boolean =>
    typeof value === "string" && Tokenization.reverseString(value).tokens.some(Reference.isReference);
  return Object.values(target)
    .flatMap((value) => (value?.constructor === Object ? Object.values(value) : value))
    .filter((value) => value instanceof Resource)
    .every((resource) => !isDeclared(resource) && !Object.values(resource).some(containsReference));
}

/** The ARNs of all the rules in the account and region. A policy that names no single rule makes no cycle. */
export function anyRuleArn(scope: IConstruct): string {
  return Stack.of(scope).formatArn({ service: "events", resource: "rule", resourceName: "*" });
}

/** Adds the target, with a day of retries and `deadLetters` where it accepts them. Returns the target's resource. */
export function addTargetToRule(
  rule: Rule,
  target: EventTarget,
  { deadLetters, stacks }: { deadLetters: IQueue; stacks: Stacks },
): IResource | undefined {
  const inner = toRuleTarget(target);
  const receiver = targetResourceOf(target);
  if (receiver && isDeclared(receiver) && stacks.isInOtherAccountOrRegion(receiver) && !isBus(receiver)) {
    forwardThroughDefaultBus(rule, inner, receiver);
    return receiver;
  }
  // A queue's policy names the rule, which from another stack would be a cycle. ArnEquals takes wildcards.
  const queueIsInOtherStack = receiver && isQueue(receiver) && Stack.of(receiver) !== Stack.of(rule);
  const anyRule = {
    node: rule.node,
    env: rule.env,
    with: rule.with.bind(rule),
    ruleRef: { ruleArn: anyRuleArn(rule) },
  };
  let resource: IResource | undefined;

  rule.addTarget({
    bind(bound, id) {
      const config = inner.bind(queueIsInOtherStack ? anyRule : bound, id);
      resource = config.targetResource instanceof Resource ? config.targetResource : undefined;
      // A bus refuses a retry policy. A target that names no resource may be a bus, and EventBridge's default retries
      // are the same as ours.
      const takesRetries = resource && !isBus(resource);
      return {
        ...config,
        ...(resource && grantCrossAccountDelivery(rule, resource, config, stacks)),
        deadLetterConfig: config.deadLetterConfig ?? { arn: deadLetters.queueArn },
        retryPolicy: config.retryPolicy ?? (takesRetries ? RETRIES : undefined),
      };
    },
  });
  if (resource) for (const [id, problem] of targetWarnings(resource, stacks)) warn(rule, id, problem);
  return resource;
}

function isDeclared(resource: IResource): boolean {
  return (isFunction(resource) ? cfnFunctionOf(resource) : cfnResourceOf(resource)) !== undefined;
}

function isBus(resource: IResource): boolean {
  return "eventBusArn" in resource;
}

/** CDK forwards to the default bus of the receiver's stack, and copies the rule there. Only that copy has the target. */
function forwardThroughDefaultBus(rule: Rule, target: IRuleTarget, receiver: IResource): void {
  rule.addTarget({
    bind: (bound, id) => (bound === rule ? { arn: "", targetResource: receiver } : target.bind(bound, id)),
  });
  warn(
    rule,
    "otherAccount",
    `${receiver.node.path} is in another account or region, so it gets no dead-letter queue and no access to large payloads.`,
  );
}

/**
 * EventBridge can use a role to deliver directly to a function, queue or topic in another account. CDK does not set
 * that up.
 */
function grantCrossAccountDelivery(
  rule: Rule,
  resource: IResource,
  config: RuleTargetConfig,
  stacks: Stacks,
): Partial<RuleTargetConfig> {
  const actions = { functionArn: "lambda:InvokeFunction", queueArn: "sqs:SendMessage", topicArn: "sns:Publish" };
  const action = Object.entries(actions).find(([field]) => field in resource)?.[1];
  if (!action || isDeclared(resource) || !stacks.isInOther(resource, "account") || stacks.isInOther(resource, "region"))
    return {};
  const role = config.role ?? new Role(rule, "Sender", { assumedBy: new ServicePrincipal("events.amazonaws.com") });
  Grant.addToPrincipal({ grantee: role, actions: [action], resourceArns: [config.arn] });
  return { role, targetResource: undefined };
}

function* targetWarnings(resource: IResource, stacks: Stacks): Generator<[id: string, problem: string]> {
  const name = resource.node.path;
  const imported = !isDeclared(resource);
  const sender = stacks.isInOtherAccountOrRegion(resource) ? "this rule's role" : "events.amazonaws.com";

  if (imported && isFunction(resource)) {
    const consequence = resource.role
      ? "CDK may be unable to change its role or its policy. Check that it can send to auth.deadLetterQueue and read large payloads"
      : "CDK cannot give it a failure destination or access to large payloads. Import it with its role, or set both yourself";
    yield [
      "importedTarget",
      `${name} is imported, so ${consequence}. Unless it has sameEnvironment, let ${sender} invoke it.`,
    ];
  }
  if (imported && (isQueue(resource) || "topicArn" in resource)) {
    yield ["importedTarget", `${name} is imported, so CDK cannot set its policy. Let ${sender} send to it.`];
  }

  const declared = cfnResourceOf(resource);
  const queue = declared instanceof CfnQueue ? declared : undefined;
  const limit = "topicArn" in resource || "stateMachineArn" in resource ? 256 * 1024 : queue?.maximumMessageSize;
  if (limit && !Token.isUnresolved(limit) && limit < MAX_EVENT_BYTES) {
    yield [
      "eventSize",
      `${name} takes ${Math.floor(limit / 1024)} KB at most, and a webhook's event can have 1 MB. A larger one never arrives, and goes to the dead-letter queue. A function, or a queue of the default size, takes them all.`,
    ];
  }
  if (queue?.fifoQueue && !queue.contentBasedDeduplication) {
    yield ["fifoQueue", `EventBridge sends no deduplication id, so ${name} needs contentBasedDeduplication.`];
  }
  if (isQueue(resource) && resource.encryptionType === QueueEncryption.KMS_MANAGED) {
    yield ["queueKey", `EventBridge cannot use the AWS managed key of ${name}. Use SQS_MANAGED, or a key of your own.`];
  }
}
