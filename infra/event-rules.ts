import { Duration } from "aws-cdk-lib";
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
  const rule = new Rule(scope, id, { eventBus, eventPattern });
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
  deadLetters.addToResourcePolicy(
    new PolicyStatement({
      principals: [new ServicePrincipal("events.amazonaws.com")],
      actions: ["sqs:SendMessage"],
      resources: [deadLetters.queueArn],
      conditions: { ArnEquals: { "aws:SourceArn": rule.ruleArn } },
    }),
  );
  // EventBridge's part ends when Lambda has queued the event. A handler that throws is Lambda's to retry.
  if ("functionArn" in target && !target.node.tryFindChild("EventInvokeConfig")) {
    target.configureAsyncInvoke({ retryAttempts: 2, onFailure: new SqsDestination(deadLetters) });
  }
  return rule;
}
