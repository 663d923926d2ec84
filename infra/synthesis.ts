import { Annotations, Aspects, CfnResource, Validations } from "aws-cdk-lib";
import type { IConstruct } from "constructs";

/** Runs `work` once, when the app is complete. Until then its author may still add to it. */
export function atSynthesis(construct: IConstruct, work: () => void): void {
  let done = false;
  Aspects.of(construct).add({
    visit() {
      if (done) return;
      done = true;
      work();
    },
  });
}

/** CDK prints the id, by which an operator acknowledges the warning. The message has to give the cause and the remedy. */
export function warn(construct: IConstruct, id: string, message: string): void {
  Annotations.of(construct).addWarningV2(`shopify-auth-cdk:${id}`, message);
}

/** Records why a rule of cdk-nag's AwsSolutions pack does not apply. */
export function acknowledgeNagRule(construct: IConstruct, id: string, reason: string): void {
  Validations.of(construct).acknowledge({ id, reason });
}

/** Every construct of one class, in all the app's stacks. */
export function findInApp<T extends IConstruct>(scope: IConstruct, type: new (...args: never[]) => T): T[] {
  return scope.node.root.node.findAll().filter((one): one is T => one instanceof type);
}

/** The CloudFormation resource behind a construct. An imported one has none. */
export function cfnResourceOf({ node }: IConstruct): CfnResource | undefined {
  return node.defaultChild instanceof CfnResource ? node.defaultChild : undefined;
}
