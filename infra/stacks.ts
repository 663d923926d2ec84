import { type IResource, Stack, Token } from "aws-cdk-lib";
import type { IConstruct } from "constructs";
import { cfnResourceOf } from "./synthesis";

/**
 * Which of the app's other stacks depend on the construct's stack, and which it depends on. Two stacks cannot both
 * refer to each other, and CDK finds references only at the end of synthesis. So this infers the direction from the
 * props, the grant methods and `addStackDependency`.
 */
export class Stacks {
  private readonly own: Stack;
  private readonly stacksOfProps: Stack[];
  private readonly dependents = new Set<Stack>();

  /** `given` holds the resources from the props, which the construct will refer to. */
  constructor(scope: IConstruct, given: (IResource | undefined)[]) {
    this.own = Stack.of(scope);
    this.stacksOfProps = given
      .flatMap((one) => (one && cfnResourceOf(one) ? Stack.of(one) : []))
      // A nested stack and its parent may refer to each other, resource by resource.
      .filter((stack) => !withParentStacks(stack).includes(this.own) && !withParentStacks(this.own).includes(stack));
  }

  isInOwnStack(construct: IConstruct): boolean {
    return Stack.of(construct) === this.own;
  }

  /** Whether it is in our stack or in a nested stack of ours. Those may refer to each other, resource by resource. */
  isInOwnOrNestedStack(construct: IConstruct): boolean {
    return withParentStacks(Stack.of(construct)).includes(this.own);
  }

  /** Whether our stack depends on that construct's stack. If so, nothing there may refer to ours. */
  isUpstream(construct: IConstruct): boolean {
    return withDependencies([...this.stacksOfProps, ...this.own.dependencies]).has(Stack.of(construct));
  }

  /** Whether that construct's stack depends on ours. If so, nothing in ours may refer to it. */
  isDownstream(construct: IConstruct): boolean {
    if (this.isInOwnOrNestedStack(construct)) return false;
    return [...withDependencies([Stack.of(construct)])].some((one) => one === this.own || this.dependents.has(one));
  }

  /** Whether that construct's stack was created before ours. A later stack usually refers to an earlier one. */
  isInEarlierStack(construct: IConstruct): boolean {
    const order = this.own.node.root.node.findAll();
    return order.indexOf(Stack.of(construct)) < order.indexOf(this.own);
  }

  /** Records that `construct` now refers to something of ours. */
  addDependent(construct: IConstruct): void {
    this.dependents.add(Stack.of(construct));
  }

  /** Whether it is known to be in another account, or region, than ours. */
  isInOther({ env }: Pick<IResource, "env">, part: "account" | "region"): boolean {
    const [theirs, ours] = [env[part], this.own[part]];
    return theirs !== ours && !Token.isUnresolved(theirs) && !Token.isUnresolved(ours);
  }

  isInOtherAccountOrRegion(resource: Pick<IResource, "env">): boolean {
    return this.isInOther(resource, "account") || this.isInOther(resource, "region");
  }
}

function withParentStacks(stack: Stack | undefined): Stack[] {
  return stack ? [stack, ...withParentStacks(stack.nestedStackParent)] : [];
}

function withDependencies(stacks: Stack[]): Set<Stack> {
  const all = new Set(stacks);
  for (const stack of all) for (const dependency of stack.dependencies) all.add(dependency);
  return all;
}
