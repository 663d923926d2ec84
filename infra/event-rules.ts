import { Duration, Stack } from "aws-cdk-lib";
import { type EventPattern, type IEventBus, type IRuleTarget, Rule } from "aws-cdk-lib/aws-events";
import { LambdaFunction } from "aws-cdk-lib/aws-events-targets";
import { PolicyStatement, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import type { IFunction } from "aws-cdk-lib/aws-lambda";
import { SqsDestination } from "aws-cdk-lib/aws-lambda-destinations";
import { type IQueue, Queue, QueueEncryption } from "aws-cdk-lib/aws-sqs";
import type { Construct } from "constructs";
import { accept } from "./storage";

/** A function, or any EventBridge target. */
export type EventTarget = IFunction | IRuleTarget;

export function createDeadLetterQueue(scope: Construct): Queue {
  const queue = new Queue(scope, "DeadLetters", {
    retentionPeriod: Duration.days(14),
    encryption: QueueEncryption.SQS_MANAGED,
    enforceSSL: true,
  });
  // Not each rule by name: one in a target's stack would make the two stacks depend on each other.
  const rules = Stack.of(scope).formatArn({ service: "events", resource: "rule", resourceName: "*" });
  queue.addToResourcePolicy(
    new PolicyStatement({
      principals: [new ServicePrincipal("events.amazonaws.com")],
      actions: ["sqs:SendMessage"],
      resources: [queue.queueArn],
      conditions: { ArnLike: { "aws:SourceArn": rules } },
    }),
  );
  accept(queue, "AwsSolutions-SQS3", "This is the dead-letter queue.");
  return queue;
}

/** A rule whose target is retried for a day, and then has its event put in `deadLetters`. */
export function addRule(
  scope: Construct,
  id: string,
  options: { eventBus: IEventBus; eventPattern: EventPattern; target: EventTarget; deadLetters: IQueue },
): Rule {
  const { eventBus, eventPattern, target, deadLetters } = options;
  const parent = "functionArn" in target && Stack.of(target) !== Stack.of(scope) ? target : scope;
  const taken = parent.node.children.filter(({ node }) => node.id.startsWith(`${id}-`)).length;
  const rule = new Rule(parent, `${id}-${taken + 1}`, { eventBus, eventPattern });
  const inner = "functionArn" in target ? new LambdaFunction(target) : target;
  rule.addTarget({
    bind(...args) {
      const config = inner.bind(...args);
      return {
        ...config,
        deadLetterConfig: config.deadLetterConfig ?? { arn: deadLetters.queueArn },
        retryPolicy: config.retryPolicy ?? { maximumRetryAttempts: 185, maximumEventAgeInSeconds: 86_400 },
      };
    },
  });
  // EventBridge's part ends when Lambda has queued the event. A handler that throws is Lambda's to retry.
  if ("functionArn" in target && !target.node.tryFindChild("EventInvokeConfig")) {
    target.configureAsyncInvoke({ retryAttempts: 2, onFailure: new SqsDestination(deadLetters) });
  }
  return rule;
}
