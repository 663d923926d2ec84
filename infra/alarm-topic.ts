import { Stack } from "aws-cdk-lib";
import { PolicyStatement, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { type ITopic, Topic } from "aws-cdk-lib/aws-sns";
import type { Construct } from "constructs";
import { atSynthesis, warn } from "./synthesis";

/** The operator's topic or a new one, either way one that alarms can publish to. */
export function setUpAlarmTopic(scope: Construct, given: ITopic | undefined): ITopic {
  const topic = given ?? new Topic(scope, "Alarms", { enforceSSL: true });
  const fromAlarms = (actions: string[], resource: string): PolicyStatement =>
    new PolicyStatement({
      principals: [new ServicePrincipal("cloudwatch.amazonaws.com")],
      actions,
      resources: [resource],
      conditions: { StringEquals: { "aws:SourceAccount": Stack.of(scope).account } },
    });

  atSynthesis(scope, () => {
    // SNS's default policy lets alarms publish. A topic loses it once it has a policy of its own, so we only add to a
    // policy that exists.
    if (topic.node.tryFindChild("Policy")) topic.addToResourcePolicy(fromAlarms(["sns:Publish"], topic.topicArn));
    const onKey = topic.masterKey?.addToResourcePolicy(fromAlarms(["kms:Decrypt", "kms:GenerateDataKey*"], "*"));
    if (onKey && !onKey.statementAdded) {
      warn(
        scope,
        "alarmTopic",
        "CDK cannot change the key of the alarmTopic prop. Let cloudwatch.amazonaws.com use it, or no alarm arrives. The AWS managed key does not allow that.",
      );
    }
  });
  return topic;
}
