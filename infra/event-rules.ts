import { Duration, type IResource, Stack } from "aws-cdk-lib";
import { type CfnRule, type EventPattern, type IEventBus, Rule } from "aws-cdk-lib/aws-events";
import { AwsApi } from "aws-cdk-lib/aws-events-targets";
import { type IGrantable, Policy, PolicyStatement, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { type IQueue, Queue, QueueEncryption } from "aws-cdk-lib/aws-sqs";
import type { Construct } from "constructs";
import { type Consumers, isFunction } from "./consumers";
import {
  addTargetToRule,
  anyRuleArn,
  type EventTarget,
  hasNoStackReferences,
  isQueue,
  targetResourceOf,
} from "./event-targets";
import { addFailureDestination } from "./failure-destination";
import type { Stacks } from "./stacks";
import { acknowledgeNagRule, atSynthesis, cfnResourceOf, warn } from "./synthesis";

export interface RuleOptions {
  readonly eventBus: IEventBus;
  readonly eventPattern: EventPattern;
  readonly target: EventTarget;
  readonly deadLetters: IQueue;
  readonly stacks: Stacks;
  readonly consumers: Consumers;
  /** Adds the further permissions that a function needs to handle these events. */
  readonly grant?: (grantee: IGrantable) => void;
}

export function createDeadLetterQueue(scope: Construct): Queue {
  const queue = new Queue(scope, "DeadLetters", {
    retentionPeriod: Duration.days(14),
    encryption: QueueEncryption.SQS_MANAGED,
    enforceSSL: true,
  });
  queue.addToResourcePolicy(
    new PolicyStatement({
      principals: [new ServicePrincipal("events.amazonaws.com")],
      actions: ["sqs:SendMessage"],
      resources: [queue.queueArn],
      conditions: { ArnLike: { "aws:SourceArn": anyRuleArn(scope) } },
    }),
  );
  acknowledgeNagRule(queue, "AwsSolutions-SQS3", "This is the dead-letter queue.");
  return queue;
}

/** A rule whose target is retried for a day, and then has its event put in `deadLetters`. */
export function addRule(scope: Construct, id: string, options: RuleOptions): Rule {
  const { eventBus, eventPattern, target, stacks } = options;
  function create(parent: Construct): Rule {
    const taken = parent.node.children.filter(({ node }) => node.id.startsWith(`${id}-`)).length;
    stacks.addDependent(parent);
    return new Rule(parent, `${id}-${taken + 1}`, { eventBus, eventPattern });
  }

  const receiver = targetResourceOf(target);
  const ruleStack = receiver ? chooseRuleStack(target, receiver, stacks) : "here";
  const rule = create(receiver && ruleStack === "there" ? receiver : scope);
  if (receiver && ruleStack === "undecided") {
    const { watched, wasUsed } = trackRuleUse(rule);
    atSynthesis(rule, () => {
      const final = stacks.isDownstream(receiver) ? replaceRule(rule, create(receiver), wasUsed()) : rule;
      setUpTargetFunction(final, addTargetToRule(final, target, options), options);
    });
    return watched;
  }
  const resource = addTargetToRule(rule, target, options);
  atSynthesis(rule, () => setUpTargetFunction(rule, resource, options));
  return rule;
}

/**
 * Chooses the rule's stack: "here" is the construct's, and "there" is the target's. A rule refers to both our bus and
 * its target, so it must go in whichever stack depends on the other. "undecided" means here, unless the target's stack
 * later turns out to depend on ours. A rule that is already deployed must never move: it would miss events.
 */
function chooseRuleStack(target: EventTarget, receiver: IResource, stacks: Stacks): "here" | "there" | "undecided" {
  if (stacks.isInOwnStack(receiver) || stacks.isInOtherAccountOrRegion(receiver) || stacks.isUpstream(receiver))
    return "here";
  if (target !== receiver && hasNoStackReferences(target)) return "here";
  if (isFunction(target) || stacks.isDownstream(receiver)) return "there";
  // CDK's target names the rule in such a queue's policy, which is a cycle. So no such rule is deployed "here".
  const plainQueue = isQueue(receiver) && cfnResourceOf(receiver) && !receiver.encryptionMasterKey;
  return (isQueue(target) || plainQueue) && !stacks.isInEarlierStack(receiver) ? "there" : "undecided";
}

/**
 * Records whether the caller uses the rule, since a used rule cannot be removed, and CDK finds references only when it
 * is too late to remove one. Narrowing its pattern and adding a target do not count: `replaceRule` sees those.
 */
function trackRuleUse(rule: Rule): { watched: Rule; wasUsed: () => boolean } {
  let used = false;
  const watched = new Proxy(rule, {
    get(_, name) {
      if (name === "addEventPattern" || name === "addTarget") return rule[name].bind(rule);
      used = true;
      return Reflect.get(rule, name);
    },
  });
  const hasDependents = (): boolean =>
    rule.node.root.node.findAll().some(({ node }) => node.dependencies.includes(rule));
  return { watched, wasUsed: () => used || hasDependents() };
}

/**
 * Copies the pattern from `first`, which the caller was given, to `second`. Then it removes `first`, unless that has
 * targets of the caller's or something may refer to it.
 */
function replaceRule(first: Rule, second: Rule, used: boolean): Rule {
  const { eventPattern, targets } = first.node.defaultChild as CfnRule;
  (second.node.defaultChild as CfnRule).eventPattern = eventPattern;
  if (used) {
    warn(
      first,
      "movedRule",
      `This rule matches the events, but ${second.node.path} delivers them, since its stack came to depend on this one after the on… call. To get the rule that delivers, call the grant… method or addStackDependency first.`,
    );
  } else if (!Stack.of(first).resolve(targets)?.length) {
    first.node.scope?.node.tryRemoveChild(first.node.id);
  }
  return second;
}

function setUpTargetFunction(rule: Rule, fn: IResource | undefined, options: RuleOptions): void {
  const { target, deadLetters, stacks, consumers, grant } = options;
  // AwsApi's function is CDK's own, and serves every such target in the stack.
  if (!fn || !isFunction(fn) || !fn.role || stacks.isInOtherAccountOrRegion(fn) || target instanceof AwsApi) return;
  const holder =
    Stack.of(fn) === Stack.of(rule) ? consumers.granteeWithoutCycle(fn) : consumers.ensurePolicyInOwnStack(fn.role);
  grant?.(holder);
  const policy = holder instanceof Policy ? holder : undefined;
  addFailureDestination(fn, { rule, role: fn.role, policy, deadLetters, isDirectTarget: fn === target });
}
